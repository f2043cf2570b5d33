"""Exact zeros that are no measurement: a dead band, or the empty half of a message."""

from __future__ import annotations

import numpy as np

from ..faults import Fault, FaultLog
from ..units import DEG, Array
from .blocks import ACCELEROMETER, GYRO

# In this share of the samples, exactly one of the two sensors is empty.
_SPLIT_SHARE = 0.8
# The smallest rate besides zero shows a dead band if it is so many of the sensor's steps. None is wider.
_STEPS, _WIDEST_BAND = 3.5, 5 * DEG
# A gyro whose steps are as coarse as its noise does not read zero on all axes for so long.
_SILENT_SAMPLES, _SILENT_BLOCKS = 60, 3
# Assumed for a band that is not measured.
_USUAL_BAND = 0.1 * DEG


def split(samples: Array) -> bool:
    """Whether (n, 6) rates and accelerations come in separate messages."""
    present = np.abs(samples) > 0
    rates, forces = present[:, GYRO].any(axis=1), present[:, ACCELEROMETER].any(axis=1)
    alone = min(np.count_nonzero(rates & ~forces), np.count_nonzero(forces & ~rates))
    return bool(alone and np.count_nonzero(rates ^ forces) >= _SPLIT_SHARE * len(samples))


class DeadBand:
    def __init__(self, faults: FaultLog) -> None:
        self._faults = faults
        self.found = False
        self.variance = np.zeros(3)
        """Of the rate that a zero may hide."""
        self._smallest, self._step = np.full(3, np.inf), np.inf
        self._silent_samples = self._silent_blocks = 0

    def update(self, rates: Array, step: float) -> None:
        """`step` is the smallest change that the gyro has shown; infinite if none."""
        sizes = np.abs(rates)
        zeros = (sizes == 0).sum(axis=0)
        smallest = np.where(sizes > 0, sizes, np.inf).min(axis=0)
        # Noise that leaves the band only now and then shows the step in how its peaks differ.
        gaps = (abs(new - old) for new, old in zip(smallest.tolist(), self._smallest.tolist(), strict=True))
        step = self._step = min(self._step, step, *(gap for gap in gaps if gap > 0))
        self._smallest = np.minimum(self._smallest, smallest)
        banded = (2 * zeros > len(rates)) & (self._smallest > _STEPS * step) & (self._smallest < _WIDEST_BAND)
        if zeros.min() == len(rates):
            self._silent_samples, self._silent_blocks = (
                self._silent_samples + len(rates),
                self._silent_blocks + 1,
            )
        else:
            self._silent_samples = self._silent_blocks = 0
        hidden = np.where(banded, self._smallest, (zeros == len(rates)) * min(_USUAL_BAND, step))
        self.variance = np.where(banded, hidden**2 / 3, np.maximum(self.variance, hidden**2 / 3))
        # A gyro that shows its first step around zero has no dead band. It is coarse.
        silent = self._silent_samples >= _SILENT_SAMPLES and self._silent_blocks >= _SILENT_BLOCKS
        silent = silent and not (step < np.inf and self._smallest.min() <= _STEPS * step)
        if silent or banded.any():
            self.found = True
            self._faults.report(Fault.DEAD_BAND)
