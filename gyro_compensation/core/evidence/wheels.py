"""Wheel odometry: the vehicle turned as much as its wheels say, give or take how they slip and differ."""

from __future__ import annotations

import math

import numpy as np

from ..observation import Parameter
from ..units import DEG, Array
from .reference import IMPOSSIBLE, Pooled, Reference
from .track import RATE

# No vehicle on wheels exceeds these, in m/s and rad/s.
_FASTEST = (200.0, 50.0)
# The guess at the noise of the heading, and the share of each turn by which the slip varies.
_NOISE, _SLIP = 0.1 * DEG, 0.1
# A message stands for no longer than this.
_LONGEST_STEP_S = 1.0
# Skid steering turns much less than its wheels say, and unequal wheels curve by so many rad per metre.
_OWN = (Parameter("wheel gain", 0.3, 3600.0), Parameter("wheel curvature", 0.01))


class Wheels(Reference):
    name, topic, gains = "wheels", "the wheel odometry", (0.8, 3.0)
    # Wheels can be wrong in the same way for any length of time, as on a conveyor or with a soft tyre.
    patience_s = math.inf
    unmoved = "does not turn when the gyro does: check that odom comes from the wheels, on the IMU's clock"
    disagrees = "the wheels may be slipping or stuck, or the ground may be turning"

    def __init__(self, max_bias: float) -> None:
        super().__init__(max_bias, _OWN)
        self._message, self._sums = np.empty((0, 3)), np.zeros(2)
        self._slipping = 0.0

    def read(self, messages: Array) -> Array:
        """From time, speed and turn rate to time, distance and heading."""
        valid = (np.abs(messages[:, 1:]) < _FASTEST).all(axis=1)
        self.complain("" if valid.all() else IMPOSSIBLE)
        chain = np.concatenate((self._message, messages[valid]))
        # Wheels that stand do not say that the vehicle does not turn: it may be carried.
        seconds, rolls = chain[1:, 0] - chain[:-1, 0], chain[1:, 1:].any(axis=1)
        reported = np.minimum(seconds, _LONGEST_STEP_S) * rolls
        steps = (chain[1:, 1:] + chain[:-1, 1:]) / 2 * reported[:, None]
        sums = self._sums + steps.cumsum(axis=0)
        self._message, self._sums = chain[-1:], sums[-1] if len(sums) else self._sums
        return np.column_stack((chain[1:, 0], sums))[rolls]

    def pool(self, rows: Array, gyro: Array, bias: Array) -> Pooled:
        weights = np.full(len(rows), 1 / len(rows))
        _, distance, mean = (weights @ rows).tolist()
        rate = float(weights @ np.abs(gyro[:, RATE]))
        turned = max(rate * float(rows[-1, 0] - rows[0, 0]), abs(float(rows[-1, 2] - rows[0, 2])))
        slipped = (_SLIP * (turned + self._slipping) / 2) ** 2
        self._slipping = turned
        return Pooled(weights, np.array((mean, mean, distance)), _NOISE**2, slipped)
