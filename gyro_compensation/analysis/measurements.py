"""What a recording shows of the bias: the rate at rest, and what a reference measured in motion."""

from __future__ import annotations

import numpy as np

from ..core.stream.noise import drift_scale
from ..core.units import DEG, Array, Mask
from .block_log import BlockLog

# No curve follows a MEMS gyro better than to about 0.01 deg/s over a minute. A measurement in motion
# that is as good as that is worth half as much as rest, and a better one hardly more.
_UNEXPLAINED = (0.01 * DEG) ** 2 * 60.0
# Below this share of a drive's usual worth, the estimate has not settled yet.
_UNSETTLED = 0.1
# A false reference teaches until it is found out, and again each time it is given another chance. So
# only stretches of this length count, with pauses no longer than this.
_LEAST_STRETCH_S, _LONGEST_PAUSE_S = 60.0, 10.0


def measurements(block_log: BlockLog, *, motion: bool = True) -> tuple[Array, Array]:
    """(n, 3) the bias in each block, and (n, 3) its worth: 1 at rest, less in motion, 0 if there is none."""
    still = (block_log.still & np.isfinite(block_log.mean).all(1))[:, None]
    bias, worth = np.where(still, block_log.mean, 0.0), still * np.ones(3)
    if not motion or block_log.measured is None or block_log.measured_variance is None:
        return bias, worth
    unexplained = _UNEXPLAINED * drift_scale(block_log.noise_density) ** 2
    moving = unexplained / (unexplained + block_log.measured_variance * block_log.duration[:, None])
    known = np.isfinite(block_log.measured) & (moving > 0) & ~still
    known &= _lasting(block_log.time, known.any(1) | still[:, 0])[:, None]
    for axis, shown in enumerate(known.T):
        if shown.any():
            shown &= moving[:, axis] > _UNSETTLED * np.median(moving[shown, axis])
            bias[shown, axis], worth[shown, axis] = block_log.measured[shown, axis], moving[shown, axis]
    return bias, worth


def _lasting(time: Array, blocks: Mask) -> Mask:
    stretch = np.cumsum(np.diff(time[blocks], prepend=-np.inf) > _LONGEST_PAUSE_S)
    first, last = np.searchsorted(stretch, stretch), np.searchsorted(stretch, stretch, "right") - 1
    lasting = blocks.copy()
    lasting[blocks] = time[blocks][last] - time[blocks][first] >= _LEAST_STRETCH_S
    return lasting


def measured_bias(block_log: BlockLog) -> Array:
    """(n, 3) NaN where nothing showed it."""
    bias, worth = measurements(block_log)
    return np.where(worth > 0, bias, np.nan)


def moving_s(block_log: BlockLog) -> float:
    return float(block_log.duration[measurements(block_log)[1].any(1) & ~block_log.still].sum())
