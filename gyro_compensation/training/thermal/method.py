"""The interface of a thermal method, and the pieces that several of them share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.units import Array
from . import elman
from .dataset import Dataset

Curve = Callable[[Any], Any]
"""From inputs (n, k) to the bias (n, 3). It may use only the numpy that `tracing` can export."""

Method = Callable[[Dataset, int], Curve]
"""Fits a curve to a dataset, with a seed."""

TEMPERATURE_AND_RATE = (elman.TEMPERATURE, elman.RATE)
# degC/s. A rate that varied less than this is not blown up to full scale, where its noise would be fitted.
_LEAST_HALF_RANGE = 1e-3
# Made-up rows per real one. With more, the noise would be judged by rows that have none.
_MOST_BRIDGED = 0.5
# Of a normal distribution.
MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Scaler:
    """Picks input columns, clamps them to the trained range and maps that to [-1, 1]."""

    columns: Sequence[int]
    low: Array
    high: Array

    @classmethod
    def fit(cls, data: Dataset, columns: Sequence[int] = TEMPERATURE_AND_RATE) -> Scaler:
        low, high = data.inputs.min(0), data.inputs.max(0)
        low[elman.TEMPERATURE], high[elman.TEMPERATURE] = data.temperature_range
        return cls(list(columns), low[list(columns)], high[list(columns)])

    def __call__(self, inputs: Any) -> Any:
        clamped = np.minimum(np.maximum(inputs[:, self.columns], self.low), self.high)
        half = np.maximum((self.high - self.low) / 2, _LEAST_HALF_RANGE)
        return (clamped - (self.low + self.high) / 2) / half


def gaussians(points: Any, centres: Array, width: float | Array) -> Any:
    """exp(-|point - centre|^2 / width^2), a column per centre."""
    square = (points * points) @ np.ones((centres.shape[1], 1))
    return np.exp((points @ (2 * centres.T) - square - (centres**2).sum(1)) / width**2)


def sigmoid(values: Any) -> Any:
    """MATLAB's logsig, in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * values)


def by_run(transform: Callable[[Array], Array], values: Array, data: Dataset) -> Array:
    """Transform each run's part of a series on its own, and join the results along their last axis.

    Gaps are bridged by straight lines, since a wavelet or EMD would take the step across one for signal.
    """
    results = []
    for run in np.unique(data.run):
        part, steps = values[data.run == run], np.diff(data.time[data.run == run])
        missing = np.maximum(steps / np.median(steps) - 1, 0) if len(steps) else steps
        missing *= min(1.0, _MOST_BRIDGED * len(part) / (missing.sum() or 1.0))
        places = np.concatenate([[0], np.cumsum(1 + missing.round())]).astype(int)
        results.append(transform(np.interp(np.arange(places[-1] + 1), places, part))[..., places])
    return np.concatenate(results, axis=-1)


def white_noise(data: Dataset) -> Array:
    """(3,) deviation of a row's white noise, from second differences, which a smooth curve hardly enters."""
    return MAD_TO_SIGMA * np.median(np.abs(np.diff(data.levelled, 2, axis=0)), axis=0) / np.sqrt(6)
