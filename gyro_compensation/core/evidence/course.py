"""A GNSS course: the vehicle turned as much as its direction of travel did, forwards or in reverse.

Each stretch of the path is turned back by the gyro's heading, and the stretches are added up. The
noise of the positions in between cancels, and the sum points along the course less that heading.
"""

from __future__ import annotations

import cmath
import math
from abc import ABC, abstractmethod

import numpy as np

from ..observation import SCALE, Parameter
from ..units import DEG, Array, Mask
from .heading import PARTS, RATE
from .reference import IMPOSSIBLE, LONGEST_SPAN_S, Pooled

_EARTH_RADIUS = 6_371_000.0
# Below this speed in m/s a course says little of the heading; no vehicle with this node is above the second.
_SLOWEST, _FASTEST = 0.4, 1000.0
# Stretches are added until the course is known to this.
_WANTED = 1.0 * DEG
# Guesses at the noise of a velocity in m/s, of a position in m, and of the slip. The variance of that
# doubles at this turn rate.
_VELOCITY_NOISE, _POSITION_NOISE, _SLIP, _FAST_TURN = 0.05, 0.3, 0.15 * DEG, 5 * DEG


class _Course(ABC):
    """Rows hold the time, the metres east and north, the seconds, and the variance of those metres."""

    period = math.pi
    remedy = "does not turn when the gyro does: the vehicle must travel where it points, as a car does"
    name: str

    def __init__(self) -> None:
        # In a bend the course leads or lags: by the antenna's distance from the axle, and as the tyres slip.
        # A current, a wind or an echo of the signal adds some m/s sideways.
        self.parameters = (
            *SCALE,
            Parameter(f"{self.name} lever", 1.0),
            Parameter(f"{self.name} slip", 0.005),
            Parameter(f"{self.name} drift", 0.2, 60.0),
        )
        self._last = np.empty((0, 5))

    def pool(self, rows: Array, gyro: Array, heading: Array, factor: float) -> Pooled | None:
        path, seconds = (rows[:, 1] + 1j * rows[:, 2]) * np.exp(-1j * heading), float(rows[:, 3].sum())
        total = complex(path.sum())
        if (speed := abs(total) / seconds) < _SLOWEST:
            return None
        noise = self._path_variance(rows[:, 4]) / abs(total) ** 2
        if factor * noise > _WANTED**2 and seconds < LONGEST_SPAN_S * 0.7:
            return None
        if factor * noise > (20 * _WANTED) ** 2:
            return None
        weights = np.abs(path) / np.abs(path).sum()
        rate = float(weights @ gyro[:, RATE])
        variance = noise + _SLIP**2 * (1 + float(weights @ gyro[:, RATE] ** 2) / _FAST_TURN**2)
        coefficients = (*(weights @ gyro[:, PARTS]).tolist(), rate / speed, rate * speed, 1 / speed)
        course = float(weights @ heading) + cmath.phase(total)
        return Pooled(weights, course, variance, coefficients, motion=f"travels at {speed:.2g} m/s")

    @abstractmethod
    def _path_variance(self, variances: Array) -> float:
        """Of the sum of the stretches."""

    def _chain(self, messages: Array, valid: Mask) -> tuple[Array, Array, str]:
        """The valid messages after the last one of before, and the seconds between them."""
        chain = np.vstack((self._last, messages[valid]))
        self._last = chain[-1:]
        problem = "" if valid.all() else IMPOSSIBLE
        return chain, np.diff(chain[:, 0]), problem


class Velocity(_Course):
    name, topic = "velocity", "the velocity reference"

    def read(self, messages: Array) -> tuple[Array, str]:
        chain, seconds, problem = self._chain(messages, np.abs(messages[:, 1:3]).max(axis=1) < _FASTEST)
        time, east, north, _, told = chain[1:].T
        # After a gap, a message stands for no more than usual.
        seconds = np.minimum(seconds, 1.0)
        variance = np.where(told > 0, told, _VELOCITY_NOISE**2) * seconds**2
        return np.column_stack((time, east * seconds, north * seconds, seconds, variance)), problem

    def _path_variance(self, variances: Array) -> float:
        return float(variances.sum())


class Fix(_Course):
    name, topic = "fix", "the fix reference"

    def read(self, messages: Array) -> tuple[Array, str]:
        latitude, longitude = np.abs(messages[:, 1:3]).T
        valid = (latitude <= 90) & (longitude <= 360) & (latitude + longitude > 0)
        chain, seconds, problem = self._chain(messages, valid)
        time, latitude, _, _, told = chain[1:].T
        north, east = ((np.diff(chain[:, 1:3], axis=0) + 180) % 360 - 180).T * (DEG * _EARTH_RADIUS)
        variance = np.where(told > 0, told, _POSITION_NOISE**2)
        rows = np.column_stack((time - seconds / 2, east * np.cos(latitude * DEG), north, seconds, variance))
        return rows[(seconds < LONGEST_SPAN_S / 4) & (np.hypot(east, north) < _FASTEST * seconds)], problem

    def _path_variance(self, variances: Array) -> float:
        return float(variances[0] + variances[-1])
