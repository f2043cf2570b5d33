"""Bounds the cost of scoring: of long recordings, the methods run on evenly spread stretches only.

The fits still see everything that is not left out. A method runs through one recording's stretches in turn,
as if the sensor had been silent between them. The whole compensator starts each one afresh.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...analysis.block_log import BlockLog
from ...core.units import Mask
from .split import Run

# The first half of a stretch lets the trackers settle, and the second is scored.
STRETCH_MINUTES = 8
# Of stretches with minutes that are left out, and of others.
MOST_HIDDEN, MOST_SHOWN = 8, 4


def excerpts(runs: Sequence[Run]) -> list[Run | None]:
    """For each run the part that is scored; None if it has none."""
    stretches = [run.minute // STRETCH_MINUTES for run in runs]
    if sum(len(run.hidden) for run in runs) <= 60 * STRETCH_MINUTES * (MOST_HIDDEN + MOST_SHOWN):
        return list(runs)
    settled = [2 * (run.minute % STRETCH_MINUTES) >= STRETCH_MINUTES for run in runs]
    chosen: list[tuple[int, int]] = []
    for hidden, most in ((True, MOST_HIDDEN), (False, MOST_SHOWN)):
        sides = [run.scorable & (run.hidden == hidden) for run in runs]
        if not any((side & late).any() for side, late in zip(sides, settled, strict=True)):
            settled = [late | side for late, side in zip(settled, sides, strict=True)]  # better than no score
        found = [
            (index, stretch)
            for index, side in enumerate(sides)
            for stretch in np.unique(stretches[index][side & settled[index]]).tolist()
        ]
        places = np.unique(((np.arange(most) + 0.5) * len(found) / most).astype(int))
        chosen += [found[place] for place in places if found]
    parts: list[Run | None] = []
    for index, run in enumerate(runs):
        kept = np.isin(stretches[index], [stretch for own, stretch in chosen if own == index])
        parts.append(
            Run(_cut(run.block_log, kept), run.hidden[kept], settled[index][kept]) if kept.any() else None
        )
    return parts


def _cut(block_log: BlockLog, kept: Mask) -> BlockLog:
    block_log = replace(block_log, joined=block_log.joined & np.append(True, kept[:-1]))
    values = {item.name: getattr(block_log, item.name) for item in fields(block_log)}
    per_block: dict[str, Any] = {
        n: v[kept] for n, v in values.items() if isinstance(v, np.ndarray) and len(v) == len(kept)
    }
    return replace(block_log, **per_block)
