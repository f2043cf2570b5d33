"""The time of each row in seconds, with the wraps of its clock undone."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.units import Array

Table = dict[int, Array]

WRAP_STEPS = 100  # a wrap may lose this many samples; a drop further from a period is a restart


@dataclass(frozen=True)
class TimeColumn:
    column: int | None
    """None: the rows are counted."""
    ticks_per_s: float
    periods: tuple[float, ...] = ()
    """Where the column may wrap around."""
    slack: float = 0.0
    """The longest step across a wrap."""
    fraction: tuple[int, float] | None = None
    """A column with the part of a second to add, and the length of its tick."""
    origin: float = 0.0
    """The column's value at the start of 1970, if it counts from another date."""

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.column, self.fraction and self.fraction[0]) if column is not None]


class RowClock:
    """Turns the rows of one pass through a file into seconds."""

    def __init__(self, timing: TimeColumn) -> None:
        self._timing = timing
        self._rows, self._last, self._carried = 0, math.nan, 0.0
        self._last_step = self._last_added = 0.0
        self.wraps = 0

    def seconds(self, table: Table, count: int) -> Array:
        timing = self._timing
        self._rows += count
        if timing.column is None:
            return np.arange(self._rows - count, self._rows) / timing.ticks_per_s
        time = (self._unwrapped(table[timing.column]) - timing.origin) / timing.ticks_per_s
        return time + table[timing.fraction[0]] * timing.fraction[1] if timing.fraction else time

    def _unwrapped(self, ticks: Array) -> Array:
        valid = np.flatnonzero(np.isfinite(ticks))
        if not self._timing.periods or not len(valid):
            return ticks
        now = ticks[valid]
        before = np.append(self._last, now[:-1])
        steps, added = now - before, np.zeros(len(ticks))
        for period in self._timing.periods:
            slack = min(self._timing.slack, period / 2)
            # Signed or not, the counter must be able to hold both values.
            held = (np.maximum(before, now) < period) & (np.minimum(before, now) >= -period / 2)
            added[valid[held & (steps > -period) & (steps <= slack - period)]] = period
            # The way back, which a late or stray row from the other side of the wrap takes.
            added[
                valid[held & (steps < period) & (steps >= period - min(slack, period / WRAP_STEPS))]
            ] = -period
        # A stray time, such as a zero, or the step back from it may look like a wrap. The two add up to none.
        both = np.append(self._last_step, steps[:-1]) + steps
        back = np.abs(both) < np.minimum(np.abs(steps) / 2, self._timing.slack)
        for at in np.flatnonzero(back & (np.abs(steps) > min(self._timing.periods) / 2)):
            added[valid[at]] = -(added[valid[at - 1]] if at else self._last_added)
        self._last_step, self._last_added = steps[-1], added[valid[-1]]
        self.wraps += int(np.sign(added).sum())
        carried = self._carried + np.cumsum(added)
        self._last, self._carried = ticks[valid[-1]], carried[-1]
        return ticks + carried
