"""What the stamps say: the sample rate, and which odd steps are gaps and which only stray stamps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ..allan.live import LONGEST_CLOSED_HOLE
from ..core.units import Array
from .column import CHUNK, Numbers
from .errors import AnalysisError

# Stamps taken on arrival come this late on a busy computer, with no sample lost.
_JITTER_S = 0.1
# Stamps that repeat or bunch up to this long, as with whole seconds, come from steady sampling.
_LONGEST_BURST_S = 1.1
# The usual step is looked up at this many places, over this many samples each.
_PROBES, _PROBE_LENGTH = 32, 4096


@dataclass(frozen=True)
class Timing:
    longest_step_s: float
    """Any longer step, forwards or backwards, is a gap or a stray stamp."""
    period_s: float
    """Mean of the other steps."""
    gaps: npt.NDArray[np.int64]
    """The rows that follow a gap or a jump in time."""
    gap_s: Array
    """The step at each; negative for a jump back, NaN if unknown."""
    strays: int
    """Stamps that are wrong although their samples came in turn."""

    def regular(self, steps: Array) -> Array:
        """The steps, with NaN for the odd ones."""
        return np.where(np.abs(steps) <= self.longest_step_s, steps, np.nan)


def read_timing(stamps: Numbers, mended: int = 0) -> Timing:
    """`stamps` are finite or NaN, and `mended` of them have been mended already."""
    limit = longest_step(stamps)
    total, count, odd = 0.0, 0, []
    for first in range(0, len(stamps) - 1, CHUNK):
        steps = np.diff(stamps[first : first + CHUNK + 1])
        regular = np.abs(steps) <= limit
        total, count = total + steps[regular].sum(), count + int(regular.sum())
        odd.append(first + 1 + np.flatnonzero(~regular))
    if not total > 0:
        raise AnalysisError("its stamps do not advance: give the rate with --sample-rate")
    period = total / count
    rows = np.concatenate(odd).tolist()
    # The first and the last stamp have no neighbour on one side to bear them out.
    gaps = [row for row in rows if row not in (1, len(stamps) - 1)]
    strays = mended + len(rows) - len(gaps)
    gap_s = np.array([np.diff(stamps[row - 1 : row + 1])[0] for row in gaps])
    return Timing(limit, period, np.array(gaps, dtype=np.int64), gap_s, strays)


def longest_step(stamps: Numbers) -> float:
    """Any longer step is a gap or a wrong stamp."""
    starts = range(0, len(stamps), max(len(stamps) // _PROBES, _PROBE_LENGTH))
    steps = np.concatenate([[], *(np.diff(stamps[start : start + _PROBE_LENGTH]) for start in starts)])
    steps = steps[(steps >= 0) & (steps < np.inf)]
    if not len(steps):
        return 0.0
    usual = float(np.median(steps))
    limit = max((LONGEST_CLOSED_HOLE + 1.5) * usual, _JITTER_S)
    pauses = steps[(steps > limit) & (steps <= _LONGEST_BURST_S)]
    # In bursts, nearly all the time passes in the pauses.
    if pauses.sum() > 9 * steps[steps <= limit].sum():
        return 2.5 * float(np.median(pauses))
    return limit
