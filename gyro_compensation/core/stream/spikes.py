"""Single wild samples, as a torn read or a flipped bit leaves them."""

from __future__ import annotations

import math

import numpy as np

from ..faults import Fault, FaultLog
from ..units import DEG, IMPOSSIBLE, Array, Mask

# Fewer samples do not show what is usual.
_FEWEST_SAMPLES = 8
# The samples at these shares of a block are enough to. The golden ratio spreads them with no period.
_PLACES = np.arange(48) * (math.sqrt(5) - 1) / 2 % 1
# A spike lies this many sigmas from the median.
_SIGMAS, _SIGMAS_PER_QUARTILES = 8.0, 1.349
# Smaller ones do no harm. Where most samples are equal, a coarse sensor's flicker must pass too.
SMALLEST_SPIKE, _SMALLEST_AMONG_EQUALS = np.repeat([0.3 * DEG, 0.5], 3), np.repeat([3.85 * DEG, 1.2], 3)
# A real knock rings or dies away, so the samples this near to it are not all calm.
_NEAR, _CALM_SHARE = 3, 0.5
# Until the bus is known to be faulty, a spike must be this many times as far out.
_PLAINLY = 2.0
# The bus counts as faulty while so many spikes lie within this time of one another.
_SEVERAL, _LATELY_S = 3, 60.0


def usual_range(values: Array, first: Array, counts: Array) -> tuple[Array, Array]:
    """(blocks, 6) the median of each block in (6, n) values, and how far from it a spike lies."""
    ordered = np.sort(values.take(first[:, None] + (counts[:, None] * _PLACES).astype(int), axis=1)).T
    quarter = len(_PLACES) // 4
    return ordered[2 * quarter], (ordered[-1 - quarter] - ordered[quarter]) * _SIGMAS / _SIGMAS_PER_QUARTILES


def find_spikes(samples: Array, *, expected: bool) -> tuple[Mask, Array] | None:
    """Which values of (n, 6) rates and accelerations are spikes, and each channel's median.

    Only if spikes are `expected` do wild values count that lie close together, or at either end,
    where they may as well be the beginning of a motion.
    """
    if len(samples) < _FEWEST_SAMPLES:
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        median, limit = usual_range(samples.T, np.zeros(1, int), np.array([len(samples)]))
        distance = np.abs(samples - median)
    limit = np.maximum(limit, np.where(limit > 0, SMALLEST_SPIKE, _SMALLEST_AMONG_EQUALS))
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
        self._count = 0
        """Samples that held a spike."""
        self._lately, self._last_at = 0, -math.inf

    def mend(self, samples: Array) -> bool:
        """Put the median in the place of each spike. False if there is none."""
        if self._faults.now - self._last_at > _LATELY_S:
            self._lately = 0
        if not (found := find_spikes(samples, expected=self._lately >= _SEVERAL)):
            return False
        spikes, median = found
        np.copyto(samples, median, where=spikes)
        count, self._last_at = int(np.count_nonzero(spikes.any(axis=1))), self._faults.now
        self._count, self._lately = self._count + count, self._lately + count
        if self._lately >= _SEVERAL:
            self._faults.report(Fault.SPIKES, self._count)
        return True
