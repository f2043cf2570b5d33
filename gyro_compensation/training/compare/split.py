"""Which minutes of the recordings are left out of every fit and scored. It reads no rate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import numpy.typing as npt

from ...analysis.block_log import BlockLog
from ...core.units import Mask
from ..errors import TrainingError
from ..holdout import without

MINUTE_S = 60.0
MIN_STILL_S = 3 * MINUTE_S
# A minute is scored if it holds this much rest, and as much came before it.
_LEAST_REST_S = 20.0
# A thermal model is clamped outside its range, where all methods would score alike.
_COVERED_SHARE, _COVER_MARGIN_C = 0.75, 0.5


@dataclass(frozen=True)
class Run:
    """One recording, with the blocks that no fit may see."""

    block_log: BlockLog
    hidden: Mask
    settled: Mask | bool = True
    """Where the methods have run for long enough to be scored."""

    @cached_property
    def minute(self) -> npt.NDArray[np.int64]:
        return _minutes(self.block_log)

    @cached_property
    def shown(self) -> BlockLog:
        return without(self.block_log, self.hidden)

    @cached_property
    def scorable(self) -> Mask:
        """The still blocks of the minutes that can be scored, hidden or not."""
        return _scorable(self.block_log) & self.settled

    def outages(self) -> tuple[Mask, Mask]:
        """The even and the odd hidden minutes. A method runs once without each."""
        even = self.minute % 2 == 0
        return self.hidden & even, self.hidden & ~even


@dataclass(frozen=True)
class Split:
    runs: list[Run]
    words: str
    """What is left out."""


def split(block_logs: Sequence[BlockLog]) -> Split:
    """The hardest test that the temperatures allow: a whole recording, else the end, else stretches."""
    still_s = sum(block_log.duration[block_log.still].sum() for block_log in block_logs)
    usable = [choice for choice in _choices(block_logs) if _usable(choice)]
    if still_s < MIN_STILL_S or not usable:
        raise TrainingError(
            f"the sensor stands still for {still_s:.0f} s, and a comparison needs {MIN_STILL_S:.0f} s "
            f"in stops of {_LEAST_REST_S:.0f} s or more: record it at rest for longer"
        )
    return next(filter(_covered, usable), usable[-1])


def _choices(block_logs: Sequence[BlockLog]) -> Iterator[Split]:
    def hiding(masks: Sequence[Mask], words: str) -> Split:
        return Split([Run(block_log, mask) for block_log, mask in zip(block_logs, masks, strict=True)], words)

    last = [
        np.full(len(block_log.time), index == len(block_logs) - 1)
        for index, block_log in enumerate(block_logs)
    ]
    each = " of each recording" * (len(block_logs) > 1)
    yield hiding(last, "the last recording")
    yield hiding([_last_quarter(block_log) for block_log in block_logs], f"the last quarter{each}")
    yield hiding(
        [_minutes(block_log) // 2 % 4 == 2 for block_log in block_logs], "two minutes in every eight"
    )


def _minutes(block_log: BlockLog) -> npt.NDArray[np.int64]:
    return (block_log.time // MINUTE_S).astype(np.int64)


def _scorable(block_log: BlockLog) -> Mask:
    minute = _minutes(block_log)
    _, place = np.unique(minute, return_inverse=True)
    rest_s = np.bincount(place, block_log.duration * block_log.still)
    return (
        block_log.still & ((rest_s >= _LEAST_REST_S) & (np.cumsum(rest_s) - rest_s >= _LEAST_REST_S))[place]
    )


def _last_quarter(block_log: BlockLog) -> Mask:
    minute = _minutes(block_log)
    candidates = np.unique(minute[_scorable(block_log)])
    return minute >= (candidates[len(candidates) * 3 // 4] if len(candidates) else np.inf)


def _usable(choice: Split) -> bool:
    hidden_s, shown_s = (
        sum(run.block_log.duration[run.scorable & (run.hidden == side)].sum() for run in choice.runs)
        for side in (True, False)
    )
    # With far less data than `train` would get, the ranking would say little about its model.
    return hidden_s > 0 and shown_s >= hidden_s / 2


def _covered(choice: Split) -> bool:
    def temperatures(side: bool) -> npt.NDArray[np.float64]:
        parts = [run.block_log.temperature[run.block_log.still & (run.hidden == side)] for run in choice.runs]
        return np.concatenate([part[np.isfinite(part)] for part in parts])

    hidden, shown = temperatures(True), temperatures(False)
    if not (len(hidden) and len(shown)):
        return len(hidden) == len(shown)
    inside = (hidden >= shown.min() - _COVER_MARGIN_C) & (hidden <= shown.max() + _COVER_MARGIN_C)
    return bool(inside.mean() >= _COVERED_SHARE)
