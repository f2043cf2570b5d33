"""From samples to blocks that each have their place on one forward clock."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..units import Array
from .blocks import RECEIVED, TIME, BlockCutter
from .clock import Clock, Span
from .timebase import Timebase


class Timed(NamedTuple):
    table: Array
    span: Span


class Timeline:
    """It needs nothing but the stamps, so it may run ahead of the stages behind it."""

    def __init__(self) -> None:
        self._cutter, self._timebase, self._clock = BlockCutter(), Timebase(), Clock()
        self.add = self._cutter.add

    def cut(self, table: Array) -> Iterator[tuple[int, Timed]]:
        """Add many samples. Yields each block that they complete, and the row after its last."""
        for end in self._cutter.cut(table):
            yield end, self.take()

    def take(self) -> Timed:
        """End the block."""
        table, column = self._cutter.take(), self._timebase.column
        self._timebase.update(table)
        if useless := self._timebase.fault:
            table[:, TIME] = table[:, RECEIVED]
        span = self._clock.update(table[:, TIME], useless, self._timebase.column != column)
        self._cutter.follow(self._timebase.column, table, self._clock.max_samples)
        return Timed(table, span)

    def __len__(self) -> int:
        """The samples of the block that has begun."""
        return len(self._cutter)
