"""When each of the core's blocks was, by the recording's own timing, and what its rates were."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ..core.units import Array, Mask
from .column import CHUNK, Numbers
from .timing import Timing

Rows = npt.NDArray[np.int64]


@dataclass(frozen=True)
class Statistics:
    """(blocks, 3) each. NaN for a block with a missing value."""

    mean: Array
    spread: Array
    """Standard deviation."""


@dataclass(frozen=True)
class Blocks:
    edges: Rows
    """(blocks + 1,) the row where each begins, and the number of rows."""
    time: Array
    """(blocks + 1,) seconds from the first sample to each edge, gaps included."""
    stepped_s: Array
    """Sum of each block's regular time steps."""
    steps: Array
    """Their number."""
    rate: Statistics


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Start and end of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def make_blocks(edges: Rows, stamps: Numbers, timing: Timing, rate: Sequence[Numbers]) -> Blocks:
    stepped, steps = [], []
    for group in _groups(edges):
        first, stop, starts = group[0], group[-1], group[:-1] - group[0]
        before = stamps[first - 1 : first] if first else np.nan
        regular = timing.regular(np.diff(stamps[first:stop], prepend=before))
        stepped.append(np.add.reduceat(np.nan_to_num(regular), starts))
        steps.append(np.add.reduceat(np.isfinite(regular), starts, dtype=float))
    stepped_s, counts = np.concatenate(stepped), np.concatenate(steps)
    duration = np.maximum(stepped_s + (np.diff(edges) - counts) * timing.period_s, 0.0)
    lost_s = np.fmax(timing.gap_s - timing.period_s, 0.0)
    np.add.at(duration, np.searchsorted(edges, timing.gaps) - 1, lost_s)
    return Blocks(edges, np.append(0.0, np.cumsum(duration)), stepped_s, counts, statistics(rate, edges))


def statistics(axes: Sequence[Numbers], edges: Rows) -> Statistics:
    parts = []
    for group in _groups(edges):
        starts, counts = group[:-1] - group[0], np.diff(group)
        values = np.stack([axis[group[0] : group[-1]] for axis in axes])
        # Counted from each block's first value, a constant block has a spread of exactly zero.
        origin = values[:, starts]
        values -= np.repeat(origin, counts, axis=1)
        mean = np.add.reduceat(values, starts, axis=1) / counts
        variance = np.add.reduceat(values**2, starts, axis=1) / counts - mean**2
        parts.append(np.stack([origin + mean, np.sqrt(np.maximum(variance, 0.0))]))
    return Statistics(*np.concatenate(parts, axis=2).transpose(0, 2, 1))


def _groups(edges: Rows) -> list[Rows]:
    """The edges of as many blocks at a time as fit in a chunk."""
    count = max(CHUNK // int(np.diff(edges).max()), 1)
    return [edges[first : first + count + 1] for first in range(0, len(edges) - 1, count)]
