"""The sensor's step size, which tells a coarse sensor at rest from a frozen one."""

from __future__ import annotations

import numpy as np

from ..units import DEG, Array
from .blocks import ACCELEROMETER, GYRO, MIN_SAMPLES
from .statistics import Statistics

# A larger change is motion, not rounding.
_COARSEST = np.repeat([1.1 * DEG, 0.35], 3)
# Keeps ratios and variances defined for a signal with no noise at all.
LEAST_VARIANCE = np.repeat([1e-9, 1e-6], 3) ** 2
# A sensor that changes at all shows its smallest step within this many blocks.
_BLOCKS = 30


class Resolution:
    def __init__(self) -> None:
        self._step = np.full(6, np.inf)
        self._blocks = 0
        self.flicker = LEAST_VARIANCE
        """Variance of a reading that sits between two steps, per channel."""

    @property
    def gyro_step(self) -> float:
        """Infinite until a rate has changed."""
        return min(self._step[GYRO].tolist())

    def update(self, samples: Array) -> None:
        if self._blocks >= _BLOCKS:
            return
        changes = np.abs(samples[1:] - samples[:-1])
        changes[(changes == 0) | (changes > _COARSEST)] = np.inf
        self._step = np.minimum(self._step, changes.min(axis=0, initial=np.inf))
        self._blocks += bool(np.isfinite(changes[:, GYRO]).any())
        # The axes of a sensor share one resolution, also those that have not changed yet.
        step = np.repeat(self._step.reshape(2, 3).min(axis=1), 3)
        self.flicker = np.where(np.isinf(step), 0.0, step) ** 2 / 4 + LEAST_VARIANCE

    def frozen(self, block: Statistics, at_rest: Array) -> bool:
        """Constant rates are normal only for a gyro whose steps are coarser than its noise."""
        if any(block.variance[GYRO]) or len(block.samples) < MIN_SAMPLES:
            return False
        # Noise of half a step or more leaves a few equal samples in a row, but not a block of them.
        dithered = at_rest > self.flicker * (1 + 16 / len(block.samples))
        if any(block.variance[ACCELEROMETER]):
            return bool(dithered[GYRO].any())
        return bool(dithered.any() or np.isinf(self._step[GYRO]).all())
