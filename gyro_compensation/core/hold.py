"""The zero rate at rest, with which a filter's heading holds while the wheels stand."""

from __future__ import annotations

import numpy as np

from .evidence.vetoes import STILL
from .settings import Settings
from .stream import blocks
from .units import Array, Vector

# A sample this many sigmas from the bias shows a turn.
SIGMAS = 5.0


class Hold:
    """A block at rest begins it. Any sample or message that shows motion ends it at once."""

    def __init__(self, settings: Settings, still_odom: Array) -> None:
        self._wanted, self._still_odom = settings.zero_rate_at_rest, still_odom
        self.active = self.watching = False
        """It watches while it holds, and from the end of a block until that block's result is in use."""
        self._bias = self._limit = np.zeros(3)

    def watch(self) -> None:
        self.watching = self._wanted

    def renew(self, bias: Vector, variance: Vector, *, at_rest: bool) -> None:
        if self._wanted:
            self.active = self.watching = self.watching and at_rest
            self._bias, self._limit = np.array(bias), SIGMAS * np.sqrt(variance)

    def count(self, table: Array) -> int:
        """How many of these samples, from the first on, are held. Call it only while `watching`."""
        moves = ~(np.abs(table[:, blocks.RATE] - self._bias) <= self._limit).all(axis=1)
        moves |= (np.abs(table[:, blocks.ODOM]) > self._still_odom).any(axis=1)
        moves |= (np.abs(table[:, blocks.CMD_VEL]) > STILL).any(axis=1) | (table[:, blocks.STATIONARY] == 0)
        if not moves.any():
            return len(table) * self.active
        held, self.active, self.watching = int(moves.argmax()) * self.active, False, False
        return held
