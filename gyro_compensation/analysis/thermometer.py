"""Finds readings from a thermometer that wrapped around, which would stretch a model over a false range."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.units import Array, Mask
from .block_log import BlockLog

# No die changes by this much between two blocks, and no register wraps by less.
_JUMP_C = 25.0
_ROOM_C = 25.0
# Few IMUs survive more. A whole run up there is believed only if no other run lies far below it.
_HOTTEST_RATED_C, _FAR_C = 125.0, 60.0


def without_wraps(block_logs: Sequence[BlockLog]) -> tuple[list[BlockLog], list[str]]:
    """The logs with such temperatures unknown, and a note for each log that had some."""
    wrapped = list(map(_beyond_a_jump, block_logs))
    believed = [
        log.temperature[~mask & np.isfinite(log.temperature)]
        for log, mask in zip(block_logs, wrapped, strict=True)
    ]
    rated = np.concatenate([[-np.inf], *(values[values <= _HOTTEST_RATED_C] for values in believed)]).max()
    logs, notes = [], []
    for log, mask, values in zip(block_logs, wrapped, believed, strict=True):
        if np.isfinite(rated) and len(values) and values.min() > max(_HOTTEST_RATED_C, rated + _FAR_C):
            mask = np.isfinite(log.temperature)
        logs.append(replace(log, temperature=np.where(mask, np.nan, log.temperature)) if mask.any() else log)
        if len(false := log.temperature[mask]):
            notes.append(
                f"The readings from {false.min():.0f} to {false.max():.0f} degC are left out: they lie far "
                "from the others, as when a driver lets the thermometer's register wrap around. "
                "Mend the driver, and record again."
            )
    return logs, notes


def _beyond_a_jump(log: BlockLog) -> Mask:
    """Of the levels that jumps separate, all but the one nearest to room temperature."""
    known = np.flatnonzero(np.isfinite(log.temperature))
    celsius, wrapped = log.temperature[known], np.zeros(len(log.temperature), dtype=bool)
    steps = np.diff(celsius, prepend=celsius[:1])
    # Across a gap in the recording the sensor may really have cooled.
    breaks = np.cumsum(~log.joined)[known]
    jumps = (np.abs(steps) > _JUMP_C) & (np.diff(breaks, prepend=0) == 0)
    if jumps.any():
        level: Array = np.cumsum(np.sign(steps) * jumps)
        true = min(np.unique(level), key=lambda own: abs(np.median(celsius[level == own]) - _ROOM_C))
        wrapped[known] = level != true
    return wrapped
