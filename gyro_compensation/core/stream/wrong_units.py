"""Accelerations in g and rates in deg/s, both told by gravity."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..faults import Fault, FaultLog
from ..units import DEG, GRAVITY, Array
from .blocks import ACCELEROMETER, GYRO
from .statistics import Statistics

# What gravity reads in each wrong unit. It is known by that to this ratio, and ruled out by the second.
_GRAVITY_READS, _LIKE, _UNLIKE = {1.0: Fault.ACCEL_IN_G, 1000.0: Fault.ACCEL_IN_MG}, 1.15, 2.0
# Blocks vote. So many are needed for a warning, so many are remembered, and this share must agree.
_SURE_VOTES, _MOST_VOTES, _AGREED = 5, 30, 0.75
# At rest, no gyro is noisier than this, and an accelerometer no more than this, up to this sample rate.
_MOST_NOISE, _CALM_ACCEL, _PLAIN_RATE_HZ = 2.0 * DEG, 0.1, 200.0
_NOISY_BLOCKS = 5
# A tilt in one block that shows the unit, one that leaves no doubt, and the share that may be unexplained.
_LEAST_TILT, _PLAIN_TILT, _MISFIT = 0.7 * DEG, 5 * DEG, 0.35
_SURE_TILTS = 2


def accel_scale(gravity: float) -> float:
    """The factor to m/s^2 for an accelerometer that reads so much at rest."""
    return next((GRAVITY / reads for reads in _GRAVITY_READS if 1 / _LIKE < gravity / reads < _LIKE), 1.0)


class AccelUnit:
    """A unit holds while nearly all blocks read gravity in it. A vehicle's acceleration only passes by."""

    def __init__(self, faults: FaultLog) -> None:
        self._faults = faults
        self.scale = 1.0
        """From the driver's unit to m/s^2."""
        self.has_gravity = True
        self._votes: deque[float] = deque(maxlen=_MOST_VOTES)

    def update(self, block: Statistics) -> bool:
        """Take a block, with `scale` applied. True if that was the wrong one."""
        before, votes = self.scale, self._votes
        size = math.hypot(*block.mean[ACCELEROMETER]) / before
        if before == 1 and GRAVITY / _UNLIKE < size < GRAVITY * _UNLIKE and self.has_gravity:
            votes.append(1.0)
            return False
        scale = accel_scale(size)
        # In a tumble, gravity is in the spread and not in the mean.
        size = math.hypot(size * scale, math.sqrt(sum(block.variance[ACCELEROMETER])) / before)
        votes.append(scale if size > GRAVITY / _UNLIKE else 0.0)
        if votes.count(before) < _AGREED * len(votes):
            scale = max(set(votes), key=votes.count)
            self.scale = scale if scale and votes.count(scale) >= _AGREED * len(votes) else 1.0
        self.has_gravity = self.scale != 1 or 2 * votes.count(1.0) > len(votes)
        if self.scale != 1 and len(votes) >= _SURE_VOTES:
            self._faults.report(_GRAVITY_READS[round(GRAVITY / self.scale)])
        elif 2 * votes.count(0.0) > max(len(votes), _SURE_VOTES):
            self._faults.report(Fault.NO_GRAVITY)
        return self.scale != before


class RateUnit:
    def __init__(self, faults: FaultLog) -> None:
        self._faults = faults
        self._noisy_blocks = self._tilts = 0

    def update(self, block: Statistics, steps: Array, duration: float) -> None:
        """`steps` are the block's means over equal parts."""
        swing, jolt = sum(block.variance[GYRO]) / 3, sum(block.variance[ACCELEROMETER]) / 3
        room = max(len(block.samples) / duration / _PLAIN_RATE_HZ, 1.0)
        noisy = swing > room * _MOST_NOISE**2 and jolt < room * _CALM_ACCEL**2 and _is_white(block)
        self._noisy_blocks = self._noisy_blocks + 1 if noisy else 0
        if math.hypot(*block.mean[GYRO], math.sqrt(3 * swing)) * duration * DEG > _LEAST_TILT:
            self._tilts = min(max(self._tilts + _tilt_votes(steps, duration), 0), _MOST_VOTES)
        if self._noisy_blocks >= _NOISY_BLOCKS or self._tilts >= _SURE_TILTS:
            self._faults.report(Fault.DEGREES)


def _is_white(block: Statistics) -> bool:
    """Real rotation is smooth from sample to sample; noise is not."""
    rates = block.samples[:, GYRO]
    return bool(np.square(rates[1:] - rates[:-1]).mean() > sum(block.variance[GYRO]) / 3)


def _tilt_votes(steps: Array, duration: float) -> int:
    """Above zero if gravity turns as the rates say when they are read as deg/s, below if it does not."""
    rates, forces = steps[:, GYRO], steps[:, ACCELEROMETER]
    change = forces[:, [1, 2, 0]] * rates[:, [2, 0, 1]] - forces[:, [2, 0, 1]] * rates[:, [1, 2, 0]]
    expected = (change.cumsum(axis=0) - change / 2) * (DEG * duration / len(steps))
    size, misfit = expected.var(axis=0).sum(), (forces - expected).var(axis=0).sum()
    # A steady tilt has a variance of a twelfth of its square.
    tilt = math.sqrt(12 * size) / GRAVITY
    if tilt < _LEAST_TILT:
        return 0
    return -1 if misfit > _MISFIT**2 * size else _SURE_TILTS if tilt > _PLAIN_TILT else 1
