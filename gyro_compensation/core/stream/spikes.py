"""Single wild samples, as a torn read or a flipped bit leaves them."""

from __future__ import annotations

import math

import numpy as np

from ..faults import Fault, FaultLog
from ..units import DEG, Array, Mask
from .moments import IMPOSSIBLE
from .resolution import COARSEST

# Fewer samples do not show what is usual. No more than about this many are needed to.
FEWEST_SAMPLES, _ENOUGH_SAMPLES = 8, 48
# A spike lies this many sigmas from the median; more where few samples leave sigma in doubt.
_SIGMAS, _DOUBT_SAMPLES, _SIGMAS_PER_QUARTILES = 7.0, 16, 1.349
# Smaller ones do no harm. Where most samples are equal, a coarse sensor's flicker must pass too.
_SMALLEST, _SMALLEST_AMONG_EQUALS = np.repeat([0.3 * DEG, 0.5], 3), 3.5 * COARSEST
# A real knock rings or dies away, so the samples this near to it are not all calm.
_NEAR, _CALM_SHARE = 3, 0.5
# Until the bus is known to be faulty, a spike must be this many times as far out.
_PLAINLY = 2.0
# The bus counts as faulty while so many spikes lie within this time of one another.
_SEVERAL, _LATELY_S = 3, 60.0


def find_spikes(samples: Array, *, expected: bool) -> tuple[Mask, Array] | None:
    """Which values of (n, 6) rates and accelerations are spikes, and each channel's median.

    Only if spikes are `expected` do wild values count that lie close together, or at either end,
    where they may as well be the beginning of a motion.
    """
    count = len(samples)
    if count < FEWEST_SAMPLES:
        return None
    ordered = np.sort(samples[:: count // _ENOUGH_SAMPLES | 1], axis=0)
    quarter = len(ordered) // 4
    median = ordered[len(ordered) // 2]
    with np.errstate(invalid="ignore", over="ignore"):
        spread = ordered[-1 - quarter] - ordered[quarter]
        limit = spread * (_SIGMAS * (1 + _DOUBT_SAMPLES / count) / _SIGMAS_PER_QUARTILES)
        distance = np.abs(samples - median)
        if not np.count_nonzero(distance > np.maximum(limit, _SMALLEST)):
            return None
    limit = np.maximum(limit, np.where(spread > 0, _SMALLEST, _SMALLEST_AMONG_EQUALS))
    wild = (distance > limit) & (np.abs(samples) < IMPOSSIBLE)
    restless = distance > _CALM_SHARE * limit
    if expected:
        # A longer run than `_NEAR` is no spike.
        run = _around(restless, 0, _NEAR, beyond=False) > _NEAR
        spikes = wild & (_around(run, _NEAR, 0, beyond=False) == 0)
    else:
        spikes = wild & (distance > _PLAINLY * limit) & (_around(restless, _NEAR, _NEAR, beyond=True) == 1)
    return (spikes, median) if spikes.any() else None


def _around(marks: Mask, before: int, after: int, *, beyond: bool) -> Array:
    """How many are marked from so many rows before each to so many after it."""
    padded = np.full((before + 1 + len(marks) + after, marks.shape[1]), float(beyond))
    padded[before + 1 : before + 1 + len(marks)] = marks
    sums = padded.cumsum(axis=0)
    return sums[before + after + 1 :] - sums[: len(marks)]


class Spikes:
    def __init__(self, faults: FaultLog) -> None:
        self._faults = faults
        self.count = 0
        """Samples that held a spike."""
        self._lately, self._last_at = 0, -math.inf

    def mend(self, samples: Array) -> None:
        """Put the median in the place of each spike."""
        if self._faults.now - self._last_at > _LATELY_S:
            self._lately = 0
        if found := find_spikes(samples, expected=self._lately >= _SEVERAL):
            spikes, median = found
            np.copyto(samples, median, where=spikes)
            count = int(np.count_nonzero(spikes.any(axis=1)))
            self.count, self._lately, self._last_at = (
                self.count + count,
                self._lately + count,
                self._faults.now,
            )
            if self._lately >= _SEVERAL:
                self._faults.report(Fault.SPIKES, self.count)
