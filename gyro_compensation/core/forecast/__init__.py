"""The papers' drift methods as they run: they learn from still blocks and forecast the next one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from ..units import Array

if TYPE_CHECKING:
    from ..model import Model


class Forecaster(Protocol):
    def update(self, duration_s: float, observed: Array | None) -> None: ...

    def forecast(self) -> Array | None: ...

    def reset(self) -> None: ...


def make_forecaster(model: Model | None) -> Forecaster | None:
    """The model's drift part, or None if it has none."""
    return None
