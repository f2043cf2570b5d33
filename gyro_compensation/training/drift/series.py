"""What a drift method is fitted to: the still blocks' means, at even steps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ...analysis.block_log import BlockLog
from ...core.units import Array, Mask
from ...papers.forecaster import HORIZON_S, LARGEST_BIAS, STEP_LIMITS_S
from ...papers.stepper import Stepper
from ..errors import TrainingError

# Enough for five coefficients, and for two of the wavelet's filter lengths.
MIN_STEPS = 120
# Longer data is sampled in pieces, so that a day trains about as fast as an hour.
PIECES, PIECE_STEPS = 4, 1024
# Longer gaps are cut to this. It also parts two runs.
GAP_STEPS = 64
# A mean of this many steps stands for the level.
_LEVEL_STEPS = 16


@dataclass(frozen=True)
class DriftSeries:
    values: Array
    """(n, 3) rad/s; a row of NaN where the sensor did not stand still."""
    step_s: float

    @property
    def known(self) -> Mask:
        return np.isfinite(self.values[:, 0])

    def reach(self) -> Array:
        """(3,) the most that the level ever moved within the forecast's horizon."""
        box = np.ones(_LEVEL_STEPS) / _LEVEL_STEPS
        levels = np.column_stack([np.convolve(axis, box, "valid") for axis in self.values[self.known].T])
        size = round(HORIZON_S / self.step_s) + 2
        moved = maximum_filter1d(levels, size, axis=0) - minimum_filter1d(levels, size, axis=0)
        return np.minimum(moved.max(axis=0), LARGEST_BIAS)


def observations(block_log: BlockLog, thermal: Array) -> Iterator[tuple[float, Array | None]]:
    """The arguments of `Forecaster.update` for each block. A gap before a block is in `gaps_s`."""
    for duration, still, mean in zip(
        block_log.duration.tolist(), block_log.still, block_log.mean - thermal, strict=True
    ):
        yield duration, mean if still else None


def gaps_s(block_log: BlockLog) -> Array:
    """The time with no samples before each block."""
    between = np.diff(block_log.time) - (block_log.duration[1:] + block_log.duration[:-1]) / 2
    return np.concatenate([[0.0], np.where(between > block_log.duration[1:], between, 0.0)])[
        : len(block_log.time)
    ]


def make_series(block_logs: Sequence[BlockLog], thermal_outputs: Sequence[Array]) -> DriftSeries:
    durations = np.concatenate([block_log.duration[block_log.still] for block_log in block_logs])
    step_s = float(np.clip(np.median(durations) if len(durations) else 1.0, *STEP_LIMITS_S))
    runs = [_steps(*pair, step_s) for pair in zip(block_logs, thermal_outputs, strict=True)]
    series = DriftSeries(_thinned(_joined(runs)), step_s)
    if (count := series.known.sum()) < MIN_STEPS:
        raise TrainingError(
            f"only {count * step_s:.0f} s at rest can be used, and a drift model needs "
            f"{MIN_STEPS * step_s:.0f} s: record the sensor at rest for longer"
        )
    return series


def _steps(block_log: BlockLog, thermal: Array, step_s: float) -> Array:
    stepper, steps = Stepper(step_s), []
    for gap_s, block in zip(gaps_s(block_log).tolist(), observations(block_log, thermal), strict=True):
        steps += stepper.update(gap_s, None) + stepper.update(*block)
    values = np.reshape([np.full(3, np.nan) if step is None else step for step in steps], (-1, 3))
    index = np.arange(len(values))
    since_known = index - np.maximum.accumulate(np.where(np.isnan(values[:, 0]), -1, index))
    return values[since_known <= GAP_STEPS]


def _joined(runs: Sequence[Array]) -> Array:
    """One after the other with a gap between, each moved to meet the last: offsets are not drift."""
    parts, level = [], np.zeros(3)
    for run in runs:
        known = np.flatnonzero(np.isfinite(run[:, 0]))
        if len(known):
            run = run - run[known[:_LEVEL_STEPS]].mean(axis=0) + level
            level = run[known[-_LEVEL_STEPS:]].mean(axis=0)
            parts += [np.full((GAP_STEPS, 3), np.nan), run[known[0] : known[-1] + 1]]
    return np.vstack(parts[1:]) if parts else np.empty((0, 3))


def _thinned(values: Array) -> Array:
    if len(values) <= PIECES * PIECE_STEPS:
        return values
    starts = np.linspace(0, len(values) - PIECE_STEPS, PIECES).astype(int)
    return _joined([values[start : start + PIECE_STEPS] for start in starts])
