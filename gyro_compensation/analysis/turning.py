"""Rates added up to angles, chunk after chunk: the heading, and what a compensator took off."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.output.steps import Steps
from ..core.samples import Compensated, Samples
from ..core.units import Array

# A vehicle's own acceleration averages out over about twice this time, and the gyro holds the vertical
# meanwhile. The direction of the acceleration alone leans into every bend.
_GRAVITY_S = 5.0
# No gyro measures more, in rad/s; nor an accelerometer, summed over its axes in any unit that drivers use.
_FASTEST, _STRONGEST = 1e3, 2e4
_MOST_KEPT = 4000


class _Seconds:
    """The time that each sample stands for. A gap adds nothing."""

    def __init__(self) -> None:
        self._steps = Steps()

    def __call__(self, samples: Samples) -> Array:
        return np.array([self._steps.step(stamp) for stamp in samples.time.tolist()])


def _usable(values: Array, limit: float) -> Array:
    with np.errstate(over="ignore"):
        return np.where(np.abs(values).sum(axis=1, keepdims=True) < limit, values, 0.0)


class HeadingSum:
    """The angle turned about the vertical since the first sample, anticlockwise from above."""

    def __init__(self) -> None:
        self._seconds = _Seconds()
        self._state = (0.0,) * 8

    def __call__(self, samples: Samples, rate: Array) -> Array:
        """With no accelerations, the vertical is z."""
        steps = self._seconds(samples)
        angles = _usable(rate, _FASTEST) * steps[:, None]
        accel = np.zeros_like(rate) if samples.accel is None else _usable(samples.accel, _STRONGEST)
        # Gravity goes through two low-pass filters, (a, b, c) and then (u, v, w), which turn with the sensor.
        heading, elapsed, a, b, c, u, v, w = self._state
        headings = []
        for step, (x, y, z), (ax, ay, az) in zip(
            steps.tolist(), angles.tolist(), accel.tolist(), strict=True
        ):
            size = math.sqrt(u * u + v * v + w * w)
            heading += (x * u + y * v + z * w) / size if size else z
            headings.append(heading)
            a, b, c = _turned_back(a, b, c, x, y, z)
            u, v, w = _turned_back(u, v, w, x, y, z)
            if step > 0 and (ax or ay or az):
                elapsed += step
                gain = min(step / min(elapsed / 2, _GRAVITY_S), 1.0)
                a, b, c = a + gain * (ax - a), b + gain * (ay - b), c + gain * (az - c)
                u, v, w = u + gain * (a - u), v + gain * (b - v), w + gain * (c - w)
        self._state = heading, elapsed, a, b, c, u, v, w
        return np.array(headings)


def _turned_back(u: float, v: float, w: float, x: float, y: float, z: float) -> tuple[float, float, float]:
    """A vector in a sensor that has turned by a small angle. Cayley's form keeps its length at any angle."""
    p, q, r = v * z - w * y, w * x - u * z, u * y - v * x
    k = 1 / (1 + (x * x + y * y + z * z) / 4)
    return (
        u + k * (p + (q * z - r * y) / 2),
        v + k * (q + (r * x - p * z) / 2),
        w + k * (r + (p * y - q * x) / 2),
    )


@dataclass(frozen=True)
class Difference:
    """The raw rate less the output, added up."""

    rows: Array
    """The samples at which it is given."""
    angle: Array
    """(rows, 3) rad."""
    up: Array | None
    """The mean of the vertical's unit vector; None with no accelerations."""


class DifferenceLog:
    """Keeps fewer samples as the recording grows, so its memory is bounded."""

    def __init__(self) -> None:
        self._seconds, self._count, self._stride = _Seconds(), 0, 1
        self._kept, self._last, self._up = np.empty((0, 4)), np.zeros((1, 4)), np.zeros(3)
        self._has_accel = False

    def add(self, samples: Samples, result: Compensated) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            taken = _usable(samples.rate - result.rate, _FASTEST)
        angle = self._last[:, 1:] + np.cumsum(taken * self._seconds(samples)[:, None], axis=0)
        table = np.column_stack([self._count + np.arange(len(samples)), angle])
        self._count, self._last = self._count + len(samples), np.vstack([self._last, table[-1:]])[-1:]
        while self._count > _MOST_KEPT * self._stride:
            self._stride *= 2
        table = np.vstack([self._kept, table])
        self._kept = table[table[:, 0] % self._stride == 0]
        self._up += result.vertical.sum(axis=0)
        self._has_accel |= samples.accel is not None and bool(_usable(samples.accel, _STRONGEST).any())

    def finish(self) -> Difference:
        table = np.vstack([self._kept, self._last])
        return Difference(table[:, 0], table[:, 1:], self._up / self._count if self._has_accel else None)
