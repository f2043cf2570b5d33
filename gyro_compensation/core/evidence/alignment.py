"""How a pose's frames lie, found from how its rates and the gyro's change together."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..units import DEG, UP, Array

# A world whose vertical seems this near to its z is taken to be upright. Changes of rate under the second
# figure say little of it.
_UPRIGHT, _SMALL_CHANGE = 6 * DEG, 0.3 * DEG
# The fit of the vertical remembers so many changes, and leaves out directions with this share of them.
_MEMORY, _RIDGE = 50, 0.02
# The mounting is fitted to so many changes, and to no fewer than so many.
_CHANGES, _FEWEST_CHANGES = 32, 6
# About every axis, a full pose leaves less than this share of the gyro's changes unexplained.
_MISFIT = 0.4


class Alignment:
    def __init__(self) -> None:
        self.up = UP
        """The vertical in the pose's world, which may be tilted or have z down."""
        self._cross, self._power = 0.5 * UP, 0.5 * np.outer(UP, UP)
        self._last: Array | None = None
        self._changes: deque[Array] = deque(maxlen=_CHANGES)

    def update(self, heading: float, world: Array, gyro: Array, body: Array) -> None:
        """Take a span's mean rates: the gyro's about the vertical and its axes, and the pose's."""
        rates = np.concatenate(((heading,), world, gyro, body))
        last, self._last = self._last, rates
        if last is None:
            return
        change = rates - last
        self._changes.append(change[4:])
        # Each change counts alike, so that a relocalisation counts no more than a bend. Where the gyro
        # hardly changes, it does not count at all.
        unit = change[:4] / math.hypot(*change[:4].tolist(), _SMALL_CHANGE)
        weight = float(unit[0]) ** 2
        self._cross += weight * (unit[0] * unit[1:] - self._cross / _MEMORY)
        self._power += weight * (unit[1:, None] * unit[1:] - self._power / _MEMORY)
        up = np.linalg.solve(self._power + np.eye(3) * (_RIDGE * self._power.trace()), self._cross)
        up /= math.hypot(*up.tolist()) or 1.0
        self.up = math.copysign(1.0, up[2]) * UP if abs(up[2]) > math.cos(_UPRIGHT) else up

    def mounting(self) -> Array | None:
        """The rotation from the pose's body to the gyro's axes, if the pose follows about all three."""
        if len(self._changes) < _FEWEST_CHANGES:
            return None
        changes = np.array(self._changes)
        gyro, body = changes[:, :3], changes[:, 3:]
        left, _, right = np.linalg.svd(gyro.T @ body)
        left[:, 2] *= np.sign(np.linalg.det(left @ right))
        left_over = gyro - body @ (left @ right).T
        margin = np.linalg.eigvalsh(_MISFIT**2 * gyro.T @ gyro - left_over.T @ left_over)
        return left @ right if margin[0] > 0 else None

    def forget_mounting(self) -> None:
        self._changes.clear()
