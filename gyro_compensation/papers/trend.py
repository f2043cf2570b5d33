"""A grey model that rolls along the signal: it is fitted again and again to the latest stretch."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from ..core.units import Array
from .grey import LEAST_POINTS, GreyCurve, offset, with_residual
from .spec import Spec

# As in the paper's Table 1, the model sees 13 points, each of them a mean.
POINTS = 13
_LONGEST_STRIDE = 64


class Trend:
    """`stride` steps make a point. `slow` takes the fast part out of an unbroken run of values."""

    def __init__(
        self,
        spec: Spec,
        model: Callable[[Array], GreyCurve],
        slow: Callable[[Array, int], Array] | None = None,
    ) -> None:
        self._stride = int(spec.number("stride", 1, _LONGEST_STRIDE))
        self._model, self._slow = model, slow
        self._steps: deque[int] = deque()
        self._values: deque[Array] = deque()
        self._now = 0
        self._seen = 0
        self._unfitted = [0, 0, 0]
        # Per axis, the curve and the step of its first point.
        self._fits = [(GreyCurve(0.0), 0.0)] * 3

    def step(self, observed: Array | None) -> Array | None:
        if observed is not None:
            self._add(observed)
        for axis in range(3):
            if self._due(axis, moving=observed is None):
                self._fits[axis], self._unfitted[axis] = self._fit(axis), 0
        self._now += 1
        if not self._steps:
            return None
        # An exponential is not followed further ahead than its window reaches back.
        return np.array([f(min((self._now - first) / self._stride, 2 * POINTS)) for f, first in self._fits])

    def _add(self, observed: Array) -> None:
        after_gap = bool(self._steps) and self._now - self._steps[-1] > self._stride
        self._seen = 1 if after_gap else self._seen + 1
        self._unfitted = [count + 1 for count in self._unfitted]
        self._steps.append(self._now)
        self._values.append(observed)
        while self._steps[0] <= self._now - POINTS * self._stride:
            self._steps.popleft()
            self._values.popleft()

    def _due(self, axis: int, *, moving: bool) -> bool:
        """Once per point; sooner when a drive begins, and each time a stop's values have doubled."""
        unfitted = self._unfitted[axis]
        # The axes' periods differ, so that one block seldom pays for all three.
        period = self._stride // 4 if moving else self._stride + axis
        return unfitted > 0 and (unfitted >= period or 2 * unfitted >= self._seen)

    def _fit(self, axis: int) -> tuple[GreyCurve, float]:
        steps, values = np.array(self._steps), np.array([value[axis] for value in self._values])
        if self._slow is not None:
            runs = np.split(values, np.flatnonzero(np.diff(steps) > self._stride) + 1)
            values = np.concatenate([self._slow(run, self._stride) for run in runs])
        age = steps[-1] - steps
        group = age // self._stride
        counts = np.bincount(group)
        # A point made of a few values would be mostly noise. The newest is needed all the same.
        used = counts >= self._stride / 2
        used[0] = True
        means = np.bincount(group, values)[used] / counts[used]
        ages = np.bincount(group, age)[used] / counts[used]
        count = int(np.flatnonzero(used)[-1]) + 1
        if count < LEAST_POINTS:
            return GreyCurve(float(means[0])), 0.0
        # Grey models need even steps, so a drive is bridged by a line.
        places = np.arange(count)[::-1] * self._stride + ages[0]
        points = np.interp(places, ages, means)
        return with_residual(offset(self._model, points), points), float(steps[-1] - places[0])
