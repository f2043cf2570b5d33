"""Which blocks of a finished recording hold motion, judged with hindsight.

The node's rest detector must doubt every block until later ones confirm it, since one mistake ruins
a drive. Here the doubt runs the other way: drift, however strong, is what an Allan curve is meant to
show, so a block is left out only on evidence against it. Every test compares with the recording's
own quiet part.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import numpy.typing as npt
from scipy.ndimage import binary_dilation, binary_opening, binary_propagation, median_filter

from ..core.allan.live import RATE_CHANGE
from ..core.units import DEG, GRAVITY, Array, Mask
from .blocks import Blocks, Statistics

# Shaking begins at this multiple of the quiet spread, and has died away at the second.
_SHAKING, _SETTLED = 3.0, 1.5
# Less than this is the sway of a building, which a navigation-grade sensor sees all the time.
_LEAST_SHAKE, _LEAST_JOLT = 0.1 * DEG, 0.005 * GRAVITY
# For recordings that never rest. No gyro's noise is both this large and this much smoother than white
# noise, and no accelerometer's is this large.
_SURE_SWING, _SMOOTH, _SURE_JOLT = 2 * DEG, 2.5, 0.06 * GRAVITY
# A turn begins or ends where the means of so many blocks before and after differ by so many sigma,
# and by more than temperature moves a bias in that time.
_WINDOWS = (1, 2, 4, 8, 16)
_EDGE_SIGMAS = 7.0
_FEWEST_WINDOWS = 8
_LEAST_TURN = 0.15 * DEG
# A bias may wander this much more at times, as when hot, judged over this many windows.
_ROUGHER, _NEARBY_WINDOWS = 4.0, 24
# A bias does not jump further than this, nor drift faster. Its level is the mean of so many blocks.
_LARGEST_STEP = 2 * DEG
_DRIFT_PER_BLOCK = 0.002 * DEG
_LEVEL_BLOCKS = 4
_SIGMAS_PER_MEDIAN = 1.4826
# The quiet part is sought upwards from this quantile, so it may be a small share of the recording.
_QUIET_QUANTILE = 0.05
# Noise of this many steps of the resolution never leaves a block constant.
_LIVELY = 0.7
# Fewer calm blocks between two motions are a lull, such as the top of a swing.
_SHORTEST_STOP = 3
# In blocks, for motion that only the accelerometer shows.
_SHORTEST_DRIVE = 3
# A sample rate counts as changed if it is so in most of this many blocks.
_RATE_BLOCKS = 9


class Use(IntEnum):
    """Whether a block is used and, if not, why."""

    STILL = 0
    MOTION = 1
    FROZEN = 2
    OTHER_RATE = 3


@dataclass(frozen=True)
class Judgement:
    use: npt.NDArray[np.int64]
    """Each block's `Use`."""
    steps: list[int]
    """Blocks where the mean moves and stays, with no other sign of motion. They are used."""


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Start and end of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def judge(blocks: Blocks) -> Judgement:
    rate, accel = blocks.rate, blocks.accel
    noise = _quiet_spread(rate)
    frozen = (rate.spread == 0).all(axis=1) & (noise > _LIVELY * rate.resolution).any()
    swinging = (rate.spread > np.maximum(_SURE_SWING, _SMOOTH * rate.roughness)).any(axis=1)
    shaken = _shaken(rate, noise, _LEAST_SHAKE) | swinging
    pushed = blocks.vetoed.copy()
    if accel is not None:
        jolted = _shaken(accel, _quiet_spread(accel), _LEAST_JOLT)
        # A door or a footstep that only the accelerometer feels does not move the sensor; a drive lasts.
        pushed |= binary_opening(jolted, np.ones(_SHORTEST_DRIVE))
        pushed |= (accel.spread > _SURE_JOLT).any(axis=1)
    # Motion starts and ends too gently to be seen, so a block on each side goes with it.
    moving = binary_dilation(shaken | pushed | frozen)
    moving, tolerance = _add_edges(rate, moving, noise / np.sqrt(blocks.edges[1]))
    moving = _add_steady_turns(rate.mean, moving, tolerance)

    steps = []
    for start, stop in runs(moving):
        calm = not (pushed | frozen)[start:stop].any() and shaken[start:stop].sum() <= 1
        if calm and _is_bias_step(rate, start, stop, noise, tolerance):
            moving[start:stop] = False
            if not blocks.broken[start:stop].any():
                steps.append((start + stop) // 2)
    for start, stop in runs(~moving):
        if stop - start < _SHORTEST_STOP and start > 0 and stop < len(moving):
            moving[start:stop] = True

    use = np.where(moving, Use.MOTION, Use.STILL)
    use[binary_dilation(frozen)] = Use.FROZEN
    use[_other_rate(blocks, use == Use.STILL)] = Use.OTHER_RATE
    return Judgement(use, steps)


def _quiet_level(sizes: Array, reach: float, fewest: int = 0) -> float:
    """The median of the lowest cluster of `sizes`: of those within `reach` times that median.

    The search starts above the `fewest` lowest, which may lie near zero by chance.
    """
    ordered = np.sort(sizes[np.isfinite(sizes)])
    if not len(ordered):
        return 0.0
    index = max(int(_QUIET_QUANTILE * len(ordered)), min(fewest, len(ordered) // 2))
    while (middle := int(np.searchsorted(ordered, reach * ordered[index], side="right")) // 2) > index:
        index = middle
    return float(ordered[index])


def _quiet_spread(statistics: Statistics) -> Array:
    lively = statistics.spread[(statistics.spread > 0).any(axis=1)]
    level = [_quiet_level(axis, _SHAKING) for axis in lively.T]
    # A coarse sensor is constant while its bias lies mid-step, and flickers when it nears the next.
    return np.maximum(level, statistics.resolution / 2)


def _shaken(statistics: Statistics, quiet: Array, least: float) -> Mask:
    """Motion stands out from the calm around it. Noise that grows slowly, as with heat, does not."""
    # Smooth noise, such as a random walk, has a spread that differs more from block to block.
    rough = np.array([_quiet_level(axis, _SHAKING) for axis in statistics.roughness.T])
    margin = np.clip(quiet / np.where(rough > 0, rough, np.inf), 1.0, _SMOOTH)
    spread = statistics.spread
    shaken = _above(spread, margin * quiet, least)
    calm = np.flatnonzero(~shaken & np.isfinite(spread).all(axis=1))
    if not len(calm):
        return shaken
    levels = [median_filter(axis, _NEARBY_WINDOWS + 1, mode="reflect") for axis in spread[calm].T]
    nearby = np.column_stack([np.interp(np.arange(len(spread)), calm, level) for level in levels])
    return _above(spread, margin * np.maximum(nearby, quiet), least)


def _above(spread: Array, quiet: Array, least: float) -> Mask:
    strong = (spread > np.maximum(_SHAKING * quiet, least)).any(axis=1)
    unsettled = (spread > np.maximum(_SETTLED * quiet, least)).any(axis=1)
    return binary_propagation(strong, mask=unsettled)


def _add_edges(rate: Statistics, moving: Mask, white: Array) -> tuple[Mask, Array]:
    """Add the starts and ends of smooth turns. Also gives the least change of level that is no noise.

    Differences over a fixed time have a steady spread even where the bias walks far, so a random
    walk raises no edge.
    """
    # A coarse sensor drifts in steps of its resolution.
    tolerance = least = np.clip(1.5 * rate.resolution, _LEAST_TURN, _LARGEST_STEP)
    mean = rate.mean
    sums = np.cumsum(np.vstack([np.zeros(3), mean - mean[0]]), axis=0)
    for window in _WINDOWS:
        excluded = np.append(0, np.cumsum(moving))
        clear = np.flatnonzero(excluded[2 * window :] == excluded[: -2 * window])
        if not len(clear):
            break
        change = np.abs(sums[clear + 2 * window] - 2 * sums[clear + window] + sums[clear]) / window
        reach = _EDGE_SIGMAS * _SIGMAS_PER_MEDIAN
        measured = reach * np.array(
            [_quiet_level(axis, reach, _FEWEST_WINDOWS * window) for axis in change.T]
        )
        limit = np.maximum(measured, np.maximum(_EDGE_SIGMAS * white * np.sqrt(2 / window), least))
        if window <= _LEVEL_BLOCKS:
            tolerance = limit
        if not (change > limit).any():
            continue
        nearby = [median_filter(axis, _NEARBY_WINDOWS * window + 1, mode="reflect") for axis in change.T]
        limit = np.maximum(limit, np.minimum(reach * np.column_stack(nearby), _ROUGHER * measured))
        marks = np.zeros(len(mean) + 1)
        found = clear[(change > limit).any(axis=1)]
        marks[found] += 1
        marks[found + 2 * window] -= 1
        moving = moving | (np.cumsum(marks[:-1]) > 0)
    return moving, tolerance


def _add_steady_turns(mean: Array, moving: Mask, tolerance: Array) -> Mask:
    """Add the calm runs whose level is a turn, judged outwards from the first that may be rest."""
    calm = runs(~moving)
    if len(calm) < 2:
        return moving
    # Rest is nearest to zero, give or take a bias.
    size = np.array([np.abs(mean[start:stop]).max(axis=1).min() for start, stop in calm])
    start, stop = calm[int(np.argmax(size <= size.min() + _LARGEST_STEP))]
    moving = moving.copy()
    _mark_steady_turns(mean[start:], moving[start:], tolerance)
    _mark_steady_turns(mean[:stop][::-1], moving[:stop][::-1], tolerance)
    return moving


def _mark_steady_turns(mean: Array, moving: Mask, tolerance: Array) -> None:
    """The first calm run is rest. A later one turns if it is too far off, or the old level returns."""
    calm = runs(~moving)
    heads = np.array([mean[start:stop][:_LEVEL_BLOCKS].mean(axis=0) for start, stop in calm])
    level, since = heads[0], 0
    for index, (start, stop) in enumerate(calm):
        # The bias may have walked or warmed while the sensor moved.
        away = max(start - since, _LEVEL_BLOCKS)
        walk = np.where(tolerance > _LEAST_TURN, tolerance * np.sqrt(away / _LEVEL_BLOCKS), _LEAST_TURN)
        offsets = np.abs(heads[index:] - level)
        same = (offsets <= walk).all(axis=1)
        too_far = (offsets[0] > walk + _LARGEST_STEP + _DRIFT_PER_BLOCK * away).any()
        tail = mean[start:stop][-_LEVEL_BLOCKS:].mean(axis=0)
        # A turn ends as it began, with a step. A level that only drifts back was a bias.
        returns = same[1:].any() and (np.abs(heads[index + 1] - tail) > tolerance).any()
        if not same[0] and (returns or too_far):
            moving[start:stop] = True
        else:
            level, since = tail, stop


def _is_bias_step(rate: Statistics, start: int, stop: int, noise: Array, tolerance: Array) -> bool:
    """Whether the mean only passes from one level to another nearby, between two still runs."""
    if start == 0 or stop == len(rate.mean):
        return False
    before, after = rate.mean[start - 1], rate.mean[stop]
    step = np.abs(after - before)
    between = np.abs(rate.mean[start:stop] - (before + after) / 2) <= step / 2 + tolerance / 2
    explained = rate.spread[start:stop] <= step / 2 + np.maximum(_SHAKING * noise, _LEAST_SHAKE)
    return bool(between.all() and explained.all() and (step <= _LARGEST_STEP).all())


def _other_rate(blocks: Blocks, still: Mask) -> Mask:
    """Still blocks sampled at another rate than most, as after a driver's restart."""
    timed = still & (blocks.steps > 0) & (blocks.stepped_s > 0)
    other = np.zeros(len(still), dtype=bool)
    if timed.sum() >= 2 * _RATE_BLOCKS:
        period = median_filter(blocks.stepped_s[timed] / blocks.steps[timed], _RATE_BLOCKS, mode="mirror")
        usual = np.sort(period)[len(period) // 2]
        other[timed] = np.abs(np.log(period / usual)) > np.log(RATE_CHANGE)
    return other
