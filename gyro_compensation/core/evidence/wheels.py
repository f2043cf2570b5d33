"""Wheel odometry: the vehicle turned as much as its wheels say, give or take how they slip and differ."""

from __future__ import annotations

import math

import numpy as np

from ..observation import Parameter
from ..units import DEG, Array
from .heading import RATE
from .reference import IMPOSSIBLE, Pooled

# No vehicle on wheels exceeds these, in m/s and rad/s.
_FASTEST = (200.0, 50.0)
# The guess at the noise of the heading, and the share of each turn by which the slip varies.
_NOISE, _SLIP = 0.1 * DEG, 0.1
# A message stands for no longer than this.
_LONGEST_STEP_S = 1.0


class Wheels:
    name, topic, period = "wheels", "the wheel odometry", math.inf
    # Skid steering turns much less than its wheels say, and unequal wheels curve by so many rad per metre.
    parameters: tuple[Parameter, ...] = (
        Parameter("wheel gain", 0.3, 3600.0),
        Parameter("wheel curvature", 0.01),
    )
    remedy = "does not turn when the gyro does: check that odom comes from the wheels, on the IMU's clock"

    def __init__(self) -> None:
        self._last, self._sums = np.empty((0, 3)), np.zeros(3)
        self._turned, self._unreported = 0.0, 0.0

    def read(self, messages: Array) -> tuple[Array, str]:
        """From time, speed and turn rate to time, distance, heading, and the seconds that went unreported."""
        valid = (np.abs(messages[:, 1:]) < _FASTEST).all(axis=1)
        chain = np.vstack((self._last, messages[valid]))
        seconds = np.diff(chain[:, 0])
        steps = (chain[1:, 1:] + chain[:-1, 1:]) / 2 * np.minimum(seconds, _LONGEST_STEP_S)[:, None]
        sums = self._sums + np.cumsum(
            np.column_stack((steps, np.maximum(seconds - _LONGEST_STEP_S, 0))), axis=0
        )
        self._last, self._sums = chain[-1:], sums[-1] if len(sums) else self._sums
        problem = "" if valid.all() else IMPOSSIBLE
        return np.column_stack((chain[1:, 0], sums)), problem

    def pool(self, rows: Array, gyro: Array, heading: Array, factor: float) -> Pooled:
        weights = np.full(len(rows), 1 / len(rows))
        _, distance, mean, unreported = (weights @ rows).tolist()
        turned = float(weights @ np.abs(gyro[:, RATE])) * float(rows[-1, 0] - rows[0, 0])
        slipped = (_SLIP * (turned + self._turned) / 2) ** 2 + (unreported - self._unreported) ** 2
        self._turned, self._unreported = turned, unreported
        return Pooled(weights, mean, _NOISE**2, (mean, distance), slipped)
