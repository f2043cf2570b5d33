"""Bias against temperature as use has shown it, so that the next run starts calibrated."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..units import DEG, Array
from .temperature import COLDEST, HOTTEST

# Slopes are taken between estimates at least this far apart, and kept per whole degree.
_SECANT_C = 2.0
# The size of a usual slope; one measured less well than this counts for less.
_USUAL_SLOPE = 0.02 * DEG
# A degree remembers about this many passes, so that it follows a sensor that ages.
_PASSES = 4.0
# Beyond what was seen, the nearest slope fades out over this many degrees.
_REACH_C = 10.0
EDGES = np.arange(COLDEST, HOTTEST + 1)


class _Anchor(NamedTuple):
    celsius: float
    bias: Array
    variance: Array


class Curve:
    """Only slopes are kept, since the offset differs at each power-up."""

    def __init__(self) -> None:
        self.sums = np.zeros((len(EDGES) - 1, 3))
        """Per degree, the weighted sum of the slopes seen, in rad/s per degC."""
        self.weights = np.zeros((len(EDGES) - 1, 3))
        self._anchor: _Anchor | None = None
        self._restarts = 0

    def follow(self, restarts: int) -> None:
        """Take the count of the temperature's steps: no slope is taken across one."""
        if restarts != self._restarts:
            self._restarts, self._anchor = restarts, None

    def wants(self, celsius: float) -> bool:
        return not math.isnan(celsius) and (
            not self._anchor or abs(celsius - self._anchor.celsius) >= _SECANT_C
        )

    def add(self, celsius: float, bias: Array, variance: Array, drift_scale: float) -> None:
        last, self._anchor = self._anchor, _Anchor(celsius, bias, variance)
        if last is None:
            return
        warming = celsius - last.celsius
        low, high = sorted((last.celsius, celsius))
        covered = np.clip(np.minimum(EDGES[1:], high) - np.maximum(EDGES[:-1], low), 0, 1)
        usual = (_USUAL_SLOPE * drift_scale) ** 2
        weights = np.outer(covered, usual / (usual + (variance + last.variance) / warming**2))
        kept = np.minimum(_PASSES / np.maximum(self.weights + weights, _PASSES), 1.0)
        self.sums = (self.sums + weights * (bias - last.bias) / warming) * kept
        self.weights = (self.weights + weights) * kept

    def interrupt(self) -> None:
        """The next estimate is not on the same curve as the last."""
        self._anchor = None

    def unseen(self, first: float, second: float, modelled: tuple[float, float] | None) -> float:
        """How many of the degrees between two temperatures neither the curve nor a model's range covers."""
        low, high = sorted((first, second))
        between = np.clip(np.minimum(EDGES[1:], high) - np.maximum(EDGES[:-1], low), 0, 1)
        known = self.weights.max(axis=1) > 0.5
        if modelled:
            known |= (EDGES[1:] > modelled[0]) & (EDGES[:-1] < modelled[1])
        return float(between[~known].sum())

    def table(self) -> Array:
        """(edges, 3) bias at each whole degree, up to a constant."""
        slopes = self.sums / np.maximum(self.weights, 1.0)
        (seen,) = (self.weights.max(axis=1) > 0.5).nonzero()
        if len(seen):
            degrees = np.arange(len(slopes))
            distance = np.abs(degrees[:, None] - seen)
            # The slope near the edge, not in its last degree, which may be a noisy one.
            pull = np.exp(-(distance - distance.min(axis=1, keepdims=True)) / _SECANT_C)
            nearby = pull @ slopes[seen] / pull.sum(axis=1, keepdims=True)
            away = distance.min(axis=1, keepdims=True)
            slopes = np.where(away > 0, nearby * np.exp(-((away / _REACH_C) ** 2)), slopes)
        return np.vstack((np.zeros(3), np.cumsum(slopes, axis=0)))


def look_up(table: Array, celsius: float) -> Array:
    place = min(max(celsius - COLDEST, 0.0), len(table) - 1.0)
    low = min(int(place), len(table) - 2)
    return table[low] + (table[low + 1] - table[low]) * (place - low)
