"""The cubic in temperature of PX4 and ArduPilot, clamped to the calibrated range."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.units import Array
from . import elman
from .dataset import MIN_SPAN_C, Dataset, least_squares

DEGREE = 3
# A power is fitted only if this share of it cannot be made from the lower ones on the recorded temperatures.
_LEAST_NEW_SHARE = 0.1


@dataclass(frozen=True)
class Cubic:
    low: float
    high: float
    coefficients: Array
    """(4, 3) of the powers 0 to 3 of the temperature less `reference`."""

    @property
    def reference(self) -> float:
        return (self.low + self.high) / 2

    def __call__(self, inputs: Any) -> Any:
        delta = np.minimum(np.maximum(inputs[:, [elman.TEMPERATURE]], self.low), self.high) - self.reference
        x0, x1, x2, x3 = self.coefficients
        return x0 + delta * (x1 + delta * (x2 + delta * x3))


def fit_line(data: Dataset, seed: int = 0) -> Cubic:
    return fit(data, degree=1)


def fit(data: Dataset, seed: int = 0, degree: int = DEGREE) -> Cubic:
    low, high = data.temperature_range
    half = max(high - low, MIN_SPAN_C) / 2
    scaled = (data.temperature - (low + high) / 2) / half
    powers = np.vander(scaled, min(supported_degree(scaled), degree) + 1, increasing=True)
    solution = least_squares(np.hstack([powers, data.offset_columns]), data.bias, data.weight)
    coefficients = np.zeros((DEGREE + 1, 3))
    coefficients[: powers.shape[1]] = solution[: powers.shape[1]]
    return Cubic(low, high, coefficients / half ** np.arange(DEGREE + 1)[:, None])


def supported_degree(scaled: Array) -> int:
    """Two steady temperatures fix only a line and three a parabola; a cubic would swing between them."""
    places = np.unique(scaled.round(2))
    powers = np.vander(places, DEGREE + 1, increasing=True)
    new = np.abs(np.diag(np.linalg.qr(powers, mode="r")))
    supported = new > _LEAST_NEW_SHARE * np.linalg.norm(powers, axis=0)[: len(new)]
    return int(np.cumprod(supported).sum()) - 1
