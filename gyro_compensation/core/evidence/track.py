"""The gyro's own angles over the last seconds, for comparison with what arrives late."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..matrix import ELEMENTS
from ..observation import Conditions
from ..stream.attitude import Motion
from ..stream.blocks import GYRO
from ..units import Array
from .block import Block

# Columns. First the integrals: of the raw rate about the vertical, of the true one, of the vertical's
# direction, of what each element of the gyro's matrix adds to that rate, and of the variance that a wrong
# vertical leaks into it. Then the true rates themselves, about the vertical and on each axis.
ANGLE, TURNED, VERTICAL, PARTS, LEAK, RATE, RATES = 0, 1, slice(2, 5), slice(5, 11), 11, 12, slice(13, 16)
# A reference may arrive two seconds late. This leaves room for a slow sensor's long blocks.
KEPT_S = 6.0
# For how long that leak keeps its sign.
_LEAK_S = 2.0


class GyroTrack:
    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()
        self._times, self._rows = np.empty(0), np.empty((0, RATES.stop))
        self._fine = np.empty((0, 4))
        """Time and raw angles at each sample. Turns about several axes do not survive a coarser step."""

    @property
    def start(self) -> float:
        return float(self._times[0])

    @property
    def end(self) -> float:
        return float(self._times[-1])

    def interrupt(self) -> None:
        self._blocks.clear()

    def update(self, block: Block, motion: Motion, bias: Array, *, each_sample: bool) -> None:
        up, rates, steps = motion.axes[:, 2], motion.rates - bias, len(motion.rates)
        rows = np.ones((steps, RATES.stop))
        rows[:, VERTICAL], rows[:, RATES] = up, rates
        rows[:, PARTS] = (up[:, :, None] * rates[:, None]).reshape(steps, 9) @ ELEMENTS.reshape(9, 6)
        rows[:, RATE] = rows[:, TURNED] = np.einsum("ij,ij->i", up, rates)
        rows[:, ANGLE] = rows[:, RATE] + up @ bias
        # A tilted vertical counts a share of the level rates, and misses a smaller one of the turn.
        level, tilt = np.einsum("sij,sj->i", motion.axes[:, :2], rates) / steps, motion.tilt_variance
        rows[:, LEAK] = _LEAK_S * tilt * (float(level @ level) + tilt * (2 * motion.turn_rate) ** 2)
        step_s = block.span.duration / steps
        rows[:, :RATE] = rows[:, :RATE].cumsum(axis=0) * step_s
        # A sample stands for the time around its stamp, and the block ends at its last stamp.
        times = block.span.start + block.span.period / 2 + np.arange(1, steps + 1) * step_s
        fine = np.array([[times[-1], 0.0, 0.0, 0.0]])
        if each_sample and block.valid:
            count = len(raw := block.valid.samples[:, GYRO])
            fine = np.column_stack((np.ones(count), raw)).cumsum(axis=0) * (block.span.duration / count)
            fine[:, 0] += block.span.start + block.span.period / 2
        if self._blocks:
            fine[:, 1:] += self._fine[-1, 1:]
            fine = np.concatenate(
                (self._fine[self._fine[:, 0].searchsorted(block.span.start - KEPT_S) :], fine)
            )
            rows[:, :RATE] += self._rows[-1, :RATE]
            first = int(self._times.searchsorted(block.span.start - KEPT_S - block.span.duration))
            times, rows = (
                np.concatenate((self._times[first:], times)),
                np.concatenate((self._rows[first:], rows)),
            )
        self._times, self._rows, self._fine = times, rows, fine
        self._blocks.append(block)
        while block.span.start - self._blocks[0].span.end > KEPT_S:
            self._blocks.popleft()

    def at(self, times: Array) -> Array:
        """(times, columns) for times from `start` to `end`."""
        place = np.interp(times, self._times, np.arange(len(self._times)))
        below = place.astype(int)
        lower, upper = self._rows[below], self._rows[np.minimum(below + 1, len(self._times) - 1)]
        return lower + (upper - lower) * (place - below)[:, None]

    def angles(self, times: Array) -> Array:
        """(times, 3) the integral of the raw rate on each axis."""
        known, *axes = self._fine.T
        return np.array([np.interp(times, known, axis) for axis in axes]).T

    def conditions(self, time: float) -> Conditions:
        return min((block.at for block in self._blocks), key=lambda at: abs(at.time - time))
