"""A recording's statistics per block of about a second, from which motion is judged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ..core.units import Array, Mask
from .column import CHUNK, Series
from .timing import Timing

_BLOCK_S = 1.0
# Fewer samples give no dependable spread.
_FEWEST_SAMPLES = 16


@dataclass(frozen=True)
class Statistics:
    """Of three axes. NaN for a block with a missing value."""

    mean: Array
    """(blocks, 3)"""
    spread: Array
    """(blocks, 3) standard deviation."""
    roughness: Array
    """(blocks, 3) the same, judged from successive differences: far less if the signal is smooth."""
    resolution: Array
    """(3,) the smallest change seen; zero if there is none."""


@dataclass(frozen=True)
class Blocks:
    edges: npt.NDArray[np.int64]
    """(blocks + 1,) the row where each begins, and the number of rows."""
    time: Array
    """(blocks + 1,) seconds from the first sample to each edge, gaps included."""
    stepped_s: Array
    """Sum of each block's regular time steps."""
    steps: Array
    """Their number."""
    rate: Statistics
    accel: Statistics | None
    vetoed: Mask
    broken: Mask
    """It holds a gap, or follows one."""


def make_blocks(
    stamps: Series, timing: Timing, rate: Sequence[Series], accel: Sequence[Series] | None, veto: Series
) -> Blocks:
    size = max(round(min(_BLOCK_S / timing.period_s, CHUNK)), _FEWEST_SAMPLES)
    # The last block takes the remainder.
    edges = np.append(np.arange(max(len(stamps) // size, 1)) * size, len(stamps))
    stepped, steps, vetoed = [], [], []
    for group in _groups(edges):
        first, stop, starts = group[0], group[-1], group[:-1] - group[0]
        before = stamps[first - 1 : first] if first else np.nan
        regular = timing.regular(np.diff(stamps[first:stop], prepend=before))
        stepped.append(np.add.reduceat(np.nan_to_num(regular), starts))
        steps.append(np.add.reduceat(np.isfinite(regular), starts, dtype=float))
        vetoed.append(np.add.reduceat(veto[first:stop], starts) > 0)
    stepped_s, counts = np.concatenate(stepped), np.concatenate(steps)
    duration = np.maximum(stepped_s + (np.diff(edges) - counts) * timing.period_s, 0.0)
    lost_s = np.fmax(timing.gap_s - timing.period_s, 0.0)
    np.add.at(duration, np.searchsorted(edges, timing.gaps) - 1, lost_s)
    return Blocks(
        edges=edges,
        time=np.append(0.0, np.cumsum(duration)),
        stepped_s=stepped_s,
        steps=counts,
        rate=_statistics(rate, edges),
        accel=None if accel is None else _statistics(accel, edges),
        vetoed=np.concatenate(vetoed),
        broken=np.diff(np.searchsorted(timing.gaps, edges)) > 0,
    )


def _groups(edges: npt.NDArray[np.int64]) -> list[npt.NDArray[np.int64]]:
    """The edges of as many blocks at a time as fit in a chunk."""
    count = max(CHUNK // int(edges[1]), 1)
    return [edges[first : first + count + 1] for first in range(0, len(edges) - 1, count)]


def _statistics(axes: Sequence[Series], edges: npt.NDArray[np.int64]) -> Statistics:
    parts, resolution = [], np.full(3, np.inf)
    for group in _groups(edges):
        starts, counts = group[:-1] - group[0], np.diff(group)
        values = np.stack([axis[group[0] : group[-1]] for axis in axes])
        # Counted from each block's first value, a constant block has a spread of exactly zero.
        origin = values[:, starts]
        values -= np.repeat(origin, counts, axis=1)
        change = np.abs(np.diff(values, prepend=0.0))
        change[:, starts] = 0.0
        mean = np.add.reduceat(values, starts, axis=1) / counts
        variance = np.add.reduceat(values**2, starts, axis=1) / counts - mean**2
        rough = np.add.reduceat(change**2, starts, axis=1) / (2 * counts)
        parts.append(np.stack([origin + mean, np.sqrt(np.maximum(variance, 0.0)), np.sqrt(rough)]))
        resolution = np.minimum(resolution, np.where(change > 0, change, np.inf).min(axis=1))
    mean, spread, roughness = np.concatenate(parts, axis=2).transpose(0, 2, 1)
    return Statistics(mean, spread, roughness, np.where(np.isfinite(resolution), resolution, 0.0))
