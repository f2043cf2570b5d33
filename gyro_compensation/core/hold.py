"""The zero rate at rest, with which a filter's heading holds while the wheels stand."""

from __future__ import annotations

import numpy as np

from .evidence.vetoes import STILL
from .stream import blocks
from .units import Array

# A sample this many sigmas from the bias shows a turn.
SIGMAS = 5.0


class Hold:
    """A block at rest begins it. Any sample or message that shows motion ends it at once."""

    def __init__(self, still_odom: Array) -> None:
        self.active = False
        self._still_odom = still_odom
        self._bias = self._limit = np.zeros(3)

    def renew(self, at_rest: bool, bias: Array, variance: Array) -> None:
        self.active, self._bias, self._limit = at_rest, bias, SIGMAS * np.sqrt(variance)

    def count(self, table: Array) -> int:
        """How many of these samples, from the first on, are held. Call it only while `active`."""
        moves = ~(np.abs(table[:, blocks.RATE] - self._bias) <= self._limit).all(axis=1)
        moves |= (np.abs(table[:, blocks.ODOM]) > self._still_odom).any(axis=1)
        moves |= (np.abs(table[:, blocks.CMD_VEL]) > STILL).any(axis=1) | (table[:, blocks.STATIONARY] == 0)
        self.active = not moves.any()
        return len(table) if self.active else int(moves.argmax())
