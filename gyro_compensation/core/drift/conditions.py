"""What the bias depends on."""

from __future__ import annotations

from typing import NamedTuple

from ..units import Array


class Conditions(NamedTuple):
    """Each runs on without a step from zero at the start, so only differences have a meaning."""

    time: float
    temperature: float
    travel: float
    """Degrees passed through, up or down."""
    blind_s: float
    """Time for which a temperature that had been there was missing."""
    thermal: Array
    """(3,) bias by the trained model and the remembered curve."""


def midway(first: Conditions, last: Conditions) -> Conditions:
    if first is last:
        return first
    return Conditions(*((a + b) / 2 for a, b in zip(first, last, strict=True)))  # type: ignore[operator, arg-type]
