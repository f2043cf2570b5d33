"""The gyro's own heading over the last seconds, for comparison with what arrives late."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..observation import Conditions
from ..stream.attitude import Motion
from ..units import Array
from .block import Block

# Columns: integrals of the raw rate about the vertical, of the vertical's direction, of each axis's part
# in the true turn, and of the variance that a wrong vertical leaks into the angle; then the true turn rate.
ANGLE, DIRECTION, PARTS, LEAK, RATE = 0, slice(1, 4), slice(4, 7), 7, 8
# A reference may arrive two seconds late. This leaves room for a slow sensor's long blocks.
KEPT_S = 6.0
# For how long that leak keeps its sign.
_LEAK_S = 2.0


class GyroHeading:
    def __init__(self) -> None:
        self._blocks: deque[tuple[Block, Array, Array]] = deque()
        self._table: tuple[Array, Array] | None = None

    @property
    def start(self) -> float:
        return float(self._blocks[0][1][0])

    @property
    def end(self) -> float:
        return float(self._blocks[-1][1][-1])

    def interrupt(self) -> None:
        self._blocks.clear()

    def update(self, block: Block, motion: Motion, bias: Array, period: float) -> None:
        up, steps = motion.axes[:, 2], len(motion.rates)
        rows = np.empty((steps, 9))
        rows[:, DIRECTION], rows[:, PARTS] = up, up * (motion.rates - bias)
        turn_rate = rows[:, PARTS].sum(axis=1)
        rows[:, ANGLE] = turn_rate + up @ bias
        # A tilted vertical counts a share of the level rates, and misses a smaller one of the turn.
        level = np.einsum("sij,sj->i", motion.axes[:, :2], motion.rates - bias) / steps
        tilt = motion.tilt_variance
        rows[:, LEAK] = _LEAK_S * tilt * (float(level @ level) + tilt * (2 * motion.turn_rate) ** 2)
        rows = np.cumsum(rows * (block.span.duration / steps), axis=0)
        if self._blocks:
            rows += self._blocks[-1][2][-1]
        rows[:, RATE] = turn_rate
        # A sample stands for the time around its stamp, and the block ends at its last stamp.
        times = block.span.start + period / 2 + np.arange(1, steps + 1) * (block.span.duration / steps)
        self._blocks.append((block, times, rows))
        while block.span.start - self._blocks[0][0].span.end > KEPT_S:
            self._blocks.popleft()
        self._table = None

    def at(self, times: Array) -> Array:
        """(times, columns) for times from `start` to `end`."""
        if self._table is None:
            _, known, rows = zip(*self._blocks, strict=True)
            self._table = np.concatenate(known), np.concatenate(rows)
        grid, table = self._table
        place = np.interp(times, grid, np.arange(len(grid)))
        below = place.astype(int)
        above = np.minimum(below + 1, len(grid) - 1)
        return table[below] + (table[above] - table[below]) * (place - below)[:, None]

    def conditions(self, time: float) -> Conditions:
        return min((block.at for block, _, _ in self._blocks), key=lambda at: abs(at.time - time))
