"""The ARIMA orders that are tried, and the stored form of the winner."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

# The EMD-ARGM-IARMA paper arrives at (2, 1). Xu gives no order.
MAX_ORDER = 2
ORDERS = list(product(range(MAX_ORDER + 1), repeat=2))


@dataclass(frozen=True)
class Coefficients:
    """Of one axis, with the signs of `papers.state_space`."""

    differences: int
    ar: Sequence[float] = ()
    ma: Sequence[float] = ()


def as_spec(axes: Sequence[Coefficients]) -> dict[str, Any]:
    def padded(values: Sequence[float]) -> list[float]:
        return [*map(float, values), *[0.0] * (MAX_ORDER - len(values))]

    return {
        "differences": [axis.differences for axis in axes],
        "ar": [padded(axis.ar) for axis in axes],
        "ma": [padded(axis.ma) for axis in axes],
    }
