"""A pose: the sensor turned about the vertical as much as the pose did about its world's z.

Only changes are used, and they are taken in the world's frame, so the mounting plays no part.
"""

from __future__ import annotations

import math

import numpy as np

from ..observation import SCALE
from ..units import DEG, Array
from .heading import PARTS, RATE
from .reference import FROZEN, Pooled

# The guess at a localiser's noise. It doubles at this turn rate, where timing and tilt begin to count.
_NOISE, _FAST_TURN = 0.2 * DEG, 15 * DEG
# A localiser that has lost its way repeats itself. After so many messages, that is worth a warning.
_FROZEN_MESSAGES = 5


class Pose:
    name, topic, period, parameters = "pose", "the pose reference", 2 * math.pi, SCALE
    remedy = (
        "does not turn when the gyro does: check that it is not frozen, and is stamped on the IMU's clock"
    )

    def __init__(self) -> None:
        self._last = np.array([0.0, 0.0, 0.0, 0.0])
        self._heading = 0.0
        self._repeats = 0

    def read(self, messages: Array) -> tuple[Array, str]:
        """From time, quaternion and variance to time, heading and variance."""
        sizes = np.sqrt(np.square(np.clip(messages[:, 1:5], -2, 2)).sum(axis=1))
        valid = np.abs(sizes - 1) < 0.1
        problem = "" if valid.all() else "has orientations that are zero or not numbers; they are ignored"
        messages = messages[valid]
        chain = np.vstack((self._last, messages[:, 1:5] / sizes[valid, None]))
        (x, y, z, w), (a, b, c, d) = chain[1:].T, chain[:-1].T
        # The z and w of each quaternion times the inverse of the one before.
        about_z, scalar = z * d - w * c + y * a - x * b, x * a + y * b + z * c + w * d
        headings = self._heading + np.cumsum(2 * np.arctan2(about_z * np.sign(scalar), np.abs(scalar)))
        fresh = (chain[1:] != chain[:-1]).any(axis=1)
        if len(messages):
            self._last, self._heading = chain[-1], float(headings[-1])
            self._repeats = 0 if fresh.any() else self._repeats + len(messages)
        if self._repeats >= _FROZEN_MESSAGES:
            problem = FROZEN
        return np.column_stack((messages[:, 0], headings, messages[:, 5]))[fresh], problem

    def pool(self, rows: Array, gyro: Array, heading: Array, factor: float) -> Pooled:
        weights = np.full(len(rows), 1 / len(rows))
        _, mean, told = (weights @ rows).tolist()
        variance = (told or _NOISE**2) * (1 + float(weights @ gyro[:, RATE] ** 2) / _FAST_TURN**2)
        return Pooled(weights, mean, variance, tuple((weights @ gyro[:, PARTS]).tolist()))
