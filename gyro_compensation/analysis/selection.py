"""Which blocks go into an Allan curve: those that the core judged still, joined across its false alarms.

The core doubts a few seconds now and then, as when a footstep shakes the floor, and loses little by it.
An Allan curve would lose all its long averages, and the very drift that it is meant to show. Hum is the other
way round: beside a running engine the core finds rest, but that is not the gyro's noise.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ..allan.live import RATE_CHANGE
from ..core.status import Verdict
from ..core.units import DEG, Array, Mask
from .blocks import Blocks, Rows, Statistics, runs

# The core calls so many blocks in a row shaken after one jolt. More are a drive.
_LONGEST_JOLT = 16
# Fewer blocks between two motions may be a lull, and add little to a curve.
_SHORTEST_STOP = 4
# A rate stands out beyond so many times its median spread at rest, or its median change over so many
# blocks. Less than the last figure is no turn.
_SPREADS, _CHANGES, _LAG, _LEAST_TURN = 4.0, 8.0, 8, 0.15 * DEG
# A sensor's low-pass filter leaves its noise this many times the variance that neighbouring samples show.
_FILTERED = 6.0
# Hum, or another sample rate, must show in most of so many blocks. This share of the rest has no hum.
_NEARBY, _QUIET_SHARE = 9, 0.1


class Use(IntEnum):
    """Whether a block is used and, if not, why."""

    STILL = 0
    MOTION = 1
    FROZEN = 2
    OTHER_RATE = 3


def select(blocks: Blocks, verdicts: Sequence[Verdict], *, whole: bool) -> Rows:
    """Each block's `Use`. With `whole`, no block counts as motion."""
    still, frozen, vetoed, shaken = (
        np.array([verdict is wanted for verdict in verdicts])
        for wanted in (Verdict.STILL, Verdict.FROZEN, Verdict.VETOED, Verdict.SHAKING)
    )
    # A coarse sensor seems frozen until it has shown its first step, and seems to hum between two.
    coarse = frozen.all() or not blocks.rate.spread[still].any(axis=1).all()
    frozen &= not coarse
    use = np.full(len(still), Use.STILL, dtype=np.int64)
    if still.any() and not whole:
        humming = _hums(blocks.rate, still) & (not coarse)
        still = still & ~humming
        moved = humming | vetoed | frozen | _stands_out(blocks.rate, still)
        for start, stop in runs(shaken):
            moved[start:stop] |= stop - start > _LONGEST_JOLT
        for start, stop in runs(~still):
            if moved[start:stop].any():
                use[start:stop] = Use.FROZEN if 2 * frozen[start:stop].sum() >= stop - start else Use.MOTION
        kept = runs(use == Use.STILL)
        longest = max(stop - start for start, stop in kept)
        for start, stop in kept:
            if stop - start < min(_SHORTEST_STOP, longest):
                use[start:stop] = Use.MOTION
    elif not whole:
        use[vetoed] = Use.MOTION
    use[frozen] = Use.FROZEN
    use[_other_rate(blocks, use == Use.STILL)] = Use.OTHER_RATE
    return use


def is_white(blocks: Blocks, used: Mask, first_deviation: Array) -> bool:
    """Whether neighbouring samples differ about as much as any two do. Rotation is smoother."""
    variance = blocks.rate.mean[used].var(axis=0) + np.square(blocks.rate.spread[used]).mean(axis=0)
    return bool((variance <= _FILTERED * first_deviation**2 + _LEAST_TURN**2).all())


def _hums(rate: Statistics, still: Mask) -> Mask:
    spread = _running_median(np.linalg.norm(rate.spread, axis=1))
    return spread > _SPREADS * max(np.quantile(spread[still], _QUIET_SHARE), _LEAST_TURN / 2)


def _stands_out(rate: Statistics, still: Mask) -> Mask:
    earlier = np.maximum(np.arange(len(still)) - _LAG, 0)
    change = np.abs(rate.mean - rate.mean[earlier])
    change[:_LAG] = change[min(_LAG, len(still) - 1)]
    usual = np.median(change[pairs], axis=0) if (pairs := still & still[earlier]).any() else 0.0
    return (
        (change > np.maximum(_CHANGES * usual, _LEAST_TURN))
        | (rate.spread > np.maximum(_SPREADS * np.median(rate.spread[still], axis=0), _LEAST_TURN))
    ).any(axis=1)


def _other_rate(blocks: Blocks, still: Mask) -> Mask:
    """Still blocks sampled at another rate than most, as after a driver's restart."""
    timed = still & (blocks.steps > 0) & (blocks.stepped_s > 0)
    other = np.zeros(len(still), dtype=bool)
    if timed.sum() >= 2 * _NEARBY:
        period = _running_median(blocks.stepped_s[timed] / blocks.steps[timed])
        other[timed] = np.abs(np.log(period / np.sort(period)[len(period) // 2])) > np.log(RATE_CHANGE)
    return other


def _running_median(values: Array) -> Array:
    padded = np.pad(values, _NEARBY // 2, mode="reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, _NEARBY), axis=1)
