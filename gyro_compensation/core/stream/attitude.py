"""Carries the sensor's attitude along, so that rates and forces can be split into vertical and level."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..units import DEG, Array, Quaternion
from .rotations import matrices

# The vertical follows the accelerometer as fast as the doubt in the bias calls for, and within this time.
_SLOWEST_S = 60.0
# The lean that the vehicle's own acceleration causes is measured over the first time, and lasts the second.
_MEMORY_S, _LEAN_S = 30.0, 5.0
# In a turn the accelerometer leans outwards for long: at this rate it counts half.
_LEANING_RATE = 5 * DEG


class Motion(NamedTuple):
    """One block in a level frame whose z points up."""

    axes: Array
    """(steps, 3, 3) that frame's axes in the sensor's frame, one in each row."""
    rates: Array
    """(steps, 3) as the gyro gave them."""
    tilt: Array | None
    """(2,) the rotation about x and y by which the gyro alone has moved away from the accelerometer."""
    turn_rate: float
    """About the vertical, less the bias."""
    tilt_variance: float
    """Of that frame's z axis."""
    lean: float = 0.0
    """The angle between that axis and the accelerometer's mean."""


class Attitude:
    """With no accelerometer, z is taken to point up."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._quaternion = (0.0, 0.0, 0.0, 1.0)
        self._age_s = self._lean_squared = self._variance = 0.0
        self._levelled = (0.0, 0.0)
        self._per_bias = np.zeros((2, 3))
        """The tilt that an error of the bias has left."""

    def revise(self, change: Array) -> None:
        """The bias has been corrected by this much, so the tilt that its error left is taken out."""
        self._level(*(self._per_bias @ change).tolist())

    def update(
        self, rates: Array, forces: Array | None, bias: Array, spread: Array, duration: float
    ) -> Motion:
        """Take the means over equal steps of one block, the bias and its variance."""
        count, true_rates = len(rates), rates - bias
        if forces is None:
            self.reset()
            return Motion(np.tile(np.eye(3), (count, 1, 1)), rates, None, float(true_rates[:, 2].mean()), 0.0)
        if not self._age_s:
            self._level(*_lean(*forces.sum(axis=0).tolist()))
            self._levelled = (0.0, 0.0)
        axes = self._integrate((true_rates * (duration / count)).tolist())
        summed = axes.swapaxes(0, 1).reshape(3, -1).dot  # over the steps, in the level frame
        turn_rate = summed(true_rates.ravel()).item(2) / count
        lean_x, lean_y = _lean(*summed(forces.ravel()).tolist())
        tilt = np.array((self._levelled[0] + lean_x, self._levelled[1] + lean_y))

        self._age_s += duration
        share = min(duration / min(self._age_s, _MEMORY_S), 1.0)
        self._lean_squared += share * ((lean_x**2 + lean_y**2) / 2 - self._lean_squared)
        noise = self._lean_squared * _LEAN_S / duration + 1e-12
        self._per_bias += axes[count // 2, :2] * duration
        variance = self._variance + sum(np.square(self._per_bias).dot(spread).tolist()) / 2
        gain = max(variance / (variance + noise), duration / min(self._age_s, duration + _SLOWEST_S))
        gain = max(gain / (1 + (turn_rate / _LEANING_RATE) ** 2), duration / self._age_s)
        self._level(gain * lean_x, gain * lean_y)
        self._per_bias *= 1 - gain
        self._variance = (1 - gain) ** 2 * self._variance + gain**2 * noise
        return Motion(axes, rates, tilt, turn_rate, variance, math.hypot(lean_x, lean_y))

    def _integrate(self, angles: list[list[float]]) -> Array:
        """The rotation matrix in the middle of each step. Plain floats beat numpy at this size."""
        quaternion, middles = self._quaternion, []
        lx, ly, lz = angles[0]
        for x, y, z in angles:
            # The coning term: turns about two axes at once do not add like vectors.
            half = _exponential(
                (x + (ly * z - lz * y) / 12) / 2,
                (y + (lz * x - lx * z) / 12) / 2,
                (z + (lx * y - ly * x) / 12) / 2,
            )
            middles.append(middle := _product(quaternion, half))
            quaternion, lx, ly, lz = _product(middle, half), x, y, z
        self._quaternion = quaternion
        return matrices(np.array(middles))

    def _level(self, about_x: float, about_y: float) -> None:
        x, y, z, w = _product(_exponential(-about_x, -about_y, 0.0), self._quaternion)
        size = math.hypot(w, x, y, z)
        self._quaternion = (x / size, y / size, z / size, w / size)
        self._levelled = (self._levelled[0] + about_x, self._levelled[1] + about_y)


def _lean(x: float, y: float, z: float) -> tuple[float, float]:
    """The rotation about x and y that takes the z axis to this vector."""
    level = math.hypot(x, y)
    angle = math.atan2(level, z)
    return (-y * angle / level, x * angle / level) if level else (angle, 0.0)


def _exponential(x: float, y: float, z: float) -> Quaternion:
    angle = math.hypot(x, y, z)
    scale = math.sin(angle / 2) / angle if angle else 0.5
    return scale * x, scale * y, scale * z, math.cos(angle / 2)


def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    (b, c, d, a), (x, y, z, w) = p, q
    return (
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
        a * w - b * x - c * y - d * z,
    )
