"""A GNSS course: the vehicle turned as much as its direction of travel did, forwards or in reverse.

Each stretch of the path is turned back by the gyro's heading, and the stretches are added up. The
noise of the positions in between cancels, and the sum points along the course less that heading.
"""

from __future__ import annotations

import cmath
import math
from abc import abstractmethod

import numpy as np

from ..observation import Parameter
from ..units import DEG, Array, Mask
from .reference import IMPOSSIBLE, LONGEST_SPAN_S, Pooled, Reference, variances
from .track import ANGLE, RATE, VERTICAL

_EARTH_RADIUS = 6_371_000.0
# Below this speed in m/s a course says little of the heading; no vehicle with this node is above the second.
_SLOWEST, _FASTEST = 0.4, 1000.0
# Stretches are added until the course is known to this.
_WANTED = 1.0 * DEG
# The measured variance counts up to so many times the guess. More is a false course, and not noise.
_NOISIEST = 100.0
# Guesses at the noise of a velocity in m/s, of a position in m, and of the slip. The variance of that
# doubles at this turn rate.
_VELOCITY_NOISE, _POSITION_NOISE, _SLIP, _FAST_TURN = 0.05, 0.3, 0.15 * DEG, 5 * DEG
# One sigma of a wind or a current in m/s, and for how long it keeps.
_WIND = 0.5, 3600.0
# No vehicle that travels where it points climbs by this share of its speed for so many messages on end.
_STEEP, _STEEP_MESSAGES = 0.3, 100


class _Course(Reference):
    """Rows hold the time, the metres east and north, the seconds, and the variance of those metres."""

    period, gains = math.pi, (0.85, 1.15)
    unmoved = (
        "does not turn when the gyro does: it must be in the world's frame, not the body frame, "
        "and the vehicle must travel where it points"
    )
    disagrees = "the vehicle may be moving sideways, as in a wind or a current, or the receiver may be misled"

    def __init__(self, max_bias: float) -> None:
        # In a bend the course leads or lags: by the antenna's distance from the axle, and as the tyres slip.
        # A current or a wind adds some m/s, east and north.
        own = (("lever", 1.0), ("slip", 0.005), ("east", *_WIND), ("north", *_WIND))
        super().__init__(max_bias, tuple(Parameter(f"{self.name} {name}", *sizes) for name, *sizes in own))
        self._message = np.empty((0, 5))

    def pool(self, rows: Array, gyro: Array, bias: Array) -> Pooled | None:
        heading, seconds = gyro[:, ANGLE] - gyro[:, VERTICAL] @ bias, float(rows[:, 3].sum())
        path = (rows[:, 1] + 1j * rows[:, 2]) * np.exp(-1j * heading)
        total = complex(path.sum())
        if (speed := abs(total) / seconds) < _SLOWEST:
            return None
        noise = self._path_variance(rows[:, 4]) / abs(total) ** 2
        measured = noise * min(float(self.gate.series.white[0]), _NOISIEST)
        if measured > (20 * _WANTED) ** 2 or (measured > _WANTED**2 and seconds < LONGEST_SPAN_S * 0.7):
            return None
        lengths = np.abs(path)
        weights, self.speed = lengths / lengths.sum(), speed
        rate, (east, north) = (
            float(weights @ gyro[:, RATE]),
            rows[:, 1:3].sum(axis=0) / (lengths.sum() * speed),
        )
        variance = noise + _SLIP**2 * (1 + float(weights @ gyro[:, RATE] ** 2) / _FAST_TURN**2)
        course = float(weights @ heading) + cmath.phase(total)
        return Pooled(weights, np.array((course, rate / speed, rate * speed, north, -east)), variance)

    @abstractmethod
    def _path_variance(self, of_rows: Array) -> float:
        """Of the sum of the stretches."""

    def _chain(self, messages: Array, valid: Mask) -> tuple[Array, Array]:
        """The valid messages after the last one of before, and the seconds between them."""
        chain = np.concatenate((self._message, messages[valid]))
        self._message = chain[-1:]
        self.complain("" if valid.all() else IMPOSSIBLE)
        return chain, chain[1:, 0] - chain[:-1, 0]


class Velocity(_Course):
    name, topic = "velocity", "the velocity reference"
    mirrored = "turns the opposite way to the gyro: it must be east-north-up, not north-east-down"
    _steep = 0

    @property
    def set_aside(self) -> str:
        steep = "climbs almost as fast as it travels: it must be east-north-up, not earth-centred"
        return steep if self._steep >= _STEEP_MESSAGES else super().set_aside

    def read(self, messages: Array) -> Array:
        chain, seconds = self._chain(messages, np.abs(messages[:, 1:3]).max(axis=1) < _FASTEST)
        time, east, north, up, told = chain[1:].T
        speed = np.hypot(east, north)
        fresh = (chain[1:, 1:3] != chain[:-1, 1:3]).any(axis=1) | (speed < _SLOWEST)
        self._count_repeats(fresh)
        steep = (np.abs(up) > _STEEP * speed)[speed > _SLOWEST]
        self._steep = min(max(self._steep + 2 * int(steep.sum()) - len(steep), 0), 2 * _STEEP_MESSAGES)
        # After a gap, a message stands for no more than usual.
        seconds = np.minimum(seconds, 1.0)
        rows = np.column_stack(
            (time, east * seconds, north * seconds, seconds, variances(told, _VELOCITY_NOISE) * seconds**2)
        )
        return rows[fresh & (self._steep < _STEEP_MESSAGES)]

    def _path_variance(self, of_rows: Array) -> float:
        return float(of_rows.sum())


class Fix(_Course):
    name, topic = "fix", "the fix reference"

    def read(self, messages: Array) -> Array:
        latitude, longitude = np.abs(messages[:, 1:3]).T
        chain, seconds = self._chain(
            messages, (latitude <= 90) & (longitude <= 360) & ((latitude > 0) | (longitude > 0))
        )
        time, latitude, _, _, told = chain[1:].T
        north, east = ((chain[1:, 1:3] - chain[:-1, 1:3] + 180) % 360 - 180).T * (DEG * _EARTH_RADIUS)
        east = east * np.cos(latitude * DEG)
        rows = np.column_stack((time - seconds / 2, east, north, seconds, variances(told, _POSITION_NOISE)))
        return rows[(seconds < LONGEST_SPAN_S / 4) & (np.hypot(east, north) < _FASTEST * seconds)]

    def _path_variance(self, of_rows: Array) -> float:
        return float(of_rows[0] + of_rows[-1])
