"""The time of each row: from a column in any unit, from a counter, or from a rate."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.units import Array
from ..options import ReadOptions
from ..recording import Recording, RecordingError
from ..units import UNITS, Unit
from . import dates
from .columns import Columns, label
from .layout import Layout

Table = dict[int, Array]

# The units are a thousand apart, so exactly one of them puts the rate between this and a thousand times it.
SLOWEST_LIKELY_HZ = 0.9
POSSIBLE_HZ = (0.2, 8000.0)  # another unit that gives such a rate is worth a warning
EPOCH_S = (9.5e8, 4.1e9)  # the years 2000 to 2100
# Days: of a time of day alone, and of the same years in a spreadsheet and in MATLAB.
DAY_COUNTS = ((0, 2), (36526, 73050), (730486, 767011))
_BINARY_PERIODS = tuple(2.0**bits for bits in (8, 10, 12, 15, 16, 20, 24, 31, 32))
_DECIMAL_PERIODS = (100.0, 1000.0, 10000.0)
_MICROS_PERIODS = (2.0**32 / 1e3, 2.0**32 / 1e6)  # a 32-bit counter that was divided before printing
_WRAP_STEPS = 100  # a wrap may lose this many samples; a drop further from a period is a restart
_STEP_LAG = 10  # steps are measured over this many rows, since loggers write in bursts
_STATED_RATE = re.compile(
    r"(?i)(?:(?:sampl\w{0,3}|update|data|output)[ _]*(?:rate|freq\w{0,5})|\bodr|\bfs)"
    r"\W*(\d+(?:[.,]\d+)?)\s*(k?)hz"
)


@dataclass(frozen=True)
class Timing:
    column: int | None
    """None: the rows are counted."""
    ticks_per_s: float
    periods: tuple[float, ...] = ()
    """Where the column may wrap around."""
    slack: float = 0.0
    """The longest step across a wrap."""
    nanoseconds: int | None = None
    """A second column to add."""

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.column, self.nanoseconds) if column is not None]


class Clock:
    """Turns the rows of one pass through a file into seconds."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._rows, self._last, self._carried = 0, math.nan, 0.0
        self._last_step = self._last_added = 0.0
        self.wraps = 0

    def seconds(self, table: Table, count: int) -> Array:
        timing = self._timing
        self._rows += count
        if timing.column is None:
            return np.arange(self._rows - count, self._rows) / timing.ticks_per_s
        time = self._unwrapped(table[timing.column]) / timing.ticks_per_s
        return time if timing.nanoseconds is None else time + table[timing.nanoseconds] * 1e-9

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
                valid[held & (steps < period) & (steps >= period - min(slack, period / _WRAP_STEPS))]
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


def typical_step(values: Array) -> float:
    """NaN if there are no two values."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return math.nan
    lag = _STEP_LAG if len(values) > 3 * _STEP_LAG else 1
    step = float(np.median(values[lag:] - values[:-lag])) / lag
    return step or float(values[-1] - values[0]) / (len(values) - 1)


def nanosecond_column(layout: Layout, column: int) -> int | None:
    """The partner of a column of whole seconds, as in a ROS stamp."""
    name = layout.names[column]
    partners = {re.sub(r"sec(s?)$", rf"{prefix}sec\1", name) for prefix in ("n", "nano")} - {name}
    return next((index for index, other in enumerate(layout.names) if other in partners), None)


def find_timing(
    recording: Recording,
    layout: Layout,
    columns: Columns,
    head: Table,
    options: ReadOptions,
    stated: Callable[[str, int], tuple[Unit | None, str]],
) -> Timing:
    """`head` holds the first rows, and `stated` gives a column's unit with its source."""
    counter = next((c for c in columns.counter if "counter" in columns.given or _counts(head[c])), None)
    if not math.isnan(options.sample_rate):
        return _by_rate(recording, layout, counter, head, options.sample_rate, "--sample-rate")

    def values(column: int) -> Array:
        partner = nanosecond_column(layout, column)
        return head[column] if partner is None else head[column] + head[partner] * 1e-9

    usable = [column for column in columns.time if np.isfinite(head[column]).any() or not len(head[column])]
    advancing = [column for column in usable if typical_step(values(column)) > 0]
    # A clock of whole seconds advances too, but not in every row.
    fine = [column for column in advancing if np.mean(np.diff(values(column)) == 0) < 0.5]
    match = next(filter(None, map(_STATED_RATE.search, layout.preamble)), None)
    rate_hz = float(match[1].replace(",", ".")) * (1000 if match[2] else 1) if match else 0.0
    if rate_hz and not fine and "time" not in columns.given:
        return _by_rate(recording, layout, counter, head, rate_hz, "the lines above the table")
    if not columns.time:
        raise RecordingError("no time column: give --sample-rate HZ, or name one with --columns time=NAME")
    column = (fine or advancing or usable or columns.time)[0]
    name, step = label(layout, column), typical_step(values(column))
    if not fine and len(head[column]) > 1:
        recording.warn(f"the time in {name} does not advance from row to row; --sample-rate can replace it")
    cells = [row[column] for row in layout.rows]
    if dates.is_clock(cells):
        period = dates.period(cells)
        recording.note("time", f"{name}, {'the time of day' if period else 'dates'}")
        return Timing(column, 1.0, (period,) if period else (), math.inf)
    recording.note("time", name)
    unit, source = stated("time", column)
    if unit or options.time_unit:
        unit = recording.settle_unit("time", options.time_unit, unit or "s", source if unit else "")
    else:
        unit = _infer_unit(recording, name, values(column), rate_hz)
    whole = bool(np.all(head[column] % 1 == 0))
    # Seconds that fall back by a round number are a replay that loops, not a counter that is full.
    periods = (_BINARY_PERIODS if whole and unit.scale < 1 else ()) + _MICROS_PERIODS
    periods += (1.0,) * (unit.scale == dates.DAY_S)  # midnight
    ticks_per_s = float(f"{1 / unit.scale:.15g}")  # exact for the powers of ten
    return Timing(column, ticks_per_s, periods, _WRAP_STEPS * step, nanosecond_column(layout, column))


def _counts(values: Array) -> bool:
    return len(values) < 2 or float(np.median(np.diff(values))) == 1


def _by_rate(
    recording: Recording, layout: Layout, counter: int | None, head: Table, rate_hz: float, source: str
) -> Timing:
    if counter is None:
        recording.note("time", f"rows evenly spaced at {rate_hz:g} Hz, from {source}")
        return Timing(None, rate_hz)
    recording.note("time", f"the counter {label(layout, counter)} at {rate_hz:g} Hz, from {source}")
    top = np.max(head[counter][np.isfinite(head[counter])], initial=0)
    # Ordered so that where two periods fit a drop, the smaller one wins.
    periods = sorted((p for p in _BINARY_PERIODS + _DECIMAL_PERIODS if p >= top), reverse=True)
    return Timing(counter, rate_hz, tuple(periods), _WRAP_STEPS)


def _is_daily(step: float, size: float, stated_hz: float) -> bool:
    """Too fast for seconds, and for a count from zero also fast enough for days: 32 kHz is no 0.4 Hz."""
    hz = 1 / step / dates.DAY_S
    if stated_hz:
        return 0.5 < hz / stated_hz < 2
    return 1 / step > POSSIBLE_HZ[1] and (size > 1 or hz >= SLOWEST_LIKELY_HZ)


def _infer_unit(recording: Recording, name: str, values: Array, stated_hz: float) -> Unit:
    units = [UNITS["time"][symbol] for symbol in ("s", "ms", "us", "ns")]
    step, finite = typical_step(values), values[np.isfinite(values)]
    size = float(np.median(finite)) if len(finite) else 0.0
    step = step if step > 0 else math.nan
    rates = {unit: 1 / step / unit.scale for unit in units}
    possible = [unit for unit in units if POSSIBLE_HZ[0] <= rates[unit] <= POSSIBLE_HZ[1]]
    dated = [
        u for u in units if EPOCH_S[0] <= size * u.scale <= EPOCH_S[1] and (u in possible or not possible)
    ]
    if dated:
        unit, reason = dated[0], "its values are dates in that unit"
    elif any(low <= size <= high for low, high in DAY_COUNTS) and _is_daily(step, size, stated_hz):
        unit = UNITS["time"]["days"]
        reason = f"its values are dates or fractions of a day, at {rates[units[0]] / unit.scale:.4g} Hz"
    elif math.isnan(step):
        unit, reason = units[0], "nothing shows another"
    elif stated_hz:
        unit = min(units, key=lambda unit: abs(math.log(rates[unit] / stated_hz or 1e-300)))
        reason = f"the file states {stated_hz:g} Hz"
    else:
        unit = next((unit for unit in units if rates[unit] >= SLOWEST_LIKELY_HZ), units[-1])
        reason = f"that gives {rates[unit]:.4g} Hz"
        if others := [other for other in possible if other != unit] or ([] if possible else units[:1]):
            recording.warn(
                f"{name} has no unit and is read as {unit.name}, which gives {rates[unit]:.4g} Hz; "
                f"if the rate was {rates[others[0]]:.4g} Hz, add --time-unit {others[0].name}"
            )
    recording.note("time unit", f"{unit.name}, inferred because {reason}", inferred=True)
    return unit
