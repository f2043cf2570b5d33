"""Where a table's time comes from: a column in any unit, a counter, or a rate."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

import numpy as np

from ...core.units import Array
from ..options import ReadOptions
from ..recording import Recording, RecordingError
from ..units import UNITS, Unit
from . import dates
from .clock import WRAP_STEPS, Table, TimeColumn
from .columns import Columns, columns_option, label
from .layout import Layout

# The units are a thousand apart, so exactly one of them puts the rate between this and a thousand times it.
SLOWEST_LIKELY_HZ = 0.9
POSSIBLE_HZ = (0.2, 8000.0)  # another unit that gives such a rate is worth a warning
EPOCH_S = (9.5e8, 4.1e9)  # the years 2000 to 2100
# Counts of days: their range in those years, and their value at the start of 1970.
DAY_COUNTS = {
    "fractions of a day": (0, 2, 0),
    "a spreadsheet's serial dates": (36526, 73050, 25569),
    "MATLAB's serial dates": (730486, 767011, 719529),
}
# The likeliest clock is kept unless another advances in this share of the rows more.
_CLEARLY_FINER = 0.1
_BINARY_PERIODS = tuple(2.0**bits for bits in (8, 10, 12, 15, 16, 20, 24, 31, 32))
_DECIMAL_PERIODS = (100.0, 1000.0, 10000.0)
_MICROS_PERIODS = (2.0**32 / 1e3, 2.0**32 / 1e6)  # a 32-bit counter that was divided before printing
_STEP_LAG = 10  # steps are measured over this many rows, since loggers write in bursts
_STATED_RATE = re.compile(
    r"(?i)(?:(?:sampl\w{0,3}|update|data|output)[ _]*(?:rate|freq\w{0,5})|\bodr|\bfs)"
    r"\W*(\d+(?:[.,]\d+)?)\s*(k?)hz"
)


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


def find_time_column(
    recording: Recording,
    layout: Layout,
    columns: Columns,
    head: Table,
    options: ReadOptions,
    stated: Callable[[str, int], tuple[Unit | None, str]],
) -> TimeColumn:
    """`head` holds the first rows, and `stated` gives a column's unit with its source."""
    counter = next((c for c in columns.counter if "counter" in columns.given or _counts(head[c])), None)
    if not math.isnan(options.sample_rate):
        return _by_rate(recording, layout, counter, head, options.sample_rate, "--sample-rate")

    def values(column: int) -> Array:
        fraction = _fraction(layout, columns, head, column)
        return head[column] + head[fraction[0]] * fraction[1] if fraction else head[column]

    usable = [column for column in columns.time if np.isfinite(head[column]).any() or not len(head[column])]
    advancing = {c: _share_advancing(values(c)) for c in usable if typical_step(values(c)) > 0}
    parts = {fraction[0] for c in usable if (fraction := _fraction(layout, columns, head, c))}
    advancing = {column: share for column, share in advancing.items() if column not in parts}
    finest = [c for c, share in advancing.items() if share >= max(advancing.values()) - _CLEARLY_FINER]
    # A clock of whole seconds advances too, but not in every row.
    fine = [column for column in finest if np.mean(np.diff(values(column)) == 0) < 0.5]
    match = next(filter(None, map(_STATED_RATE.search, layout.preamble)), None)
    rate_hz = float(match[1].replace(",", ".")) * (1000 if match[2] else 1) if match else 0.0
    if rate_hz and not fine and "time" not in columns.given:
        return _by_rate(recording, layout, counter, head, rate_hz, "the lines above the table")
    if not columns.time:
        advice = _other_clock(layout, columns) or ", or name one with --columns time=NAME"
        raise RecordingError(f"no time column: give --sample-rate HZ{advice}")
    column = (fine or finest or usable or columns.time)[0]
    name, step = label(layout, column), typical_step(values(column))
    if not fine and len(head[column]) > 1:
        recording.warn(
            f"the time in {name} does not advance from row to row; --sample-rate can replace it"
            + _other_clock(layout, columns)
        )
    fraction = _fraction(layout, columns, head, column)
    chosen = name + (f" plus {label(layout, fraction[0])}" if fraction else "")
    if passed_over := usable[: usable.index(column)] if usable else []:
        chosen += f", which is finer or more complete than {label(layout, passed_over[0])}"
    cells = [row[column] for row in layout.rows]
    if dates.is_clock(cells):
        period = dates.period(cells)
        recording.note("time", f"{chosen}: {dates.describe(cells)}", inferred=bool(period or passed_over))
        return TimeColumn(column, 1.0, (period,) if period else (), math.inf, fraction)
    recording.note("time", chosen, inferred=bool(passed_over))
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
    origin = 0
    if unit.scale == dates.DAY_S and (kind := _day_count(values(column))):
        origin = DAY_COUNTS[kind][2]
        recording.note(
            "time origin", f"{kind}, as seconds since {'1970' if origin else 'midnight'}", inferred=True
        )
    if unit.scale < 1 and len(usable) > 1 and (head[column] < ticks_per_s).all():
        periods += (ticks_per_s,)  # the first rows of a fast sensor cannot show that it is a part of a second
    return TimeColumn(column, ticks_per_s, periods, WRAP_STEPS * step, fraction, origin)


def _share_advancing(values: Array) -> float:
    return float(np.mean(np.diff(values) > 0))


def _fraction(layout: Layout, columns: Columns, head: Table, column: int) -> tuple[int, float] | None:
    """For a clock of whole seconds, the column that counts within each, and the length of its tick."""
    if (partner := nanosecond_column(layout, column)) is not None:
        return partner, 1e-9
    seconds = head[column]
    for other in columns.time:
        if other != column and len(head[other]) == len(seconds) and not (seconds % 1 > 0).any():
            falls, ticks = np.diff(head[other]) < 0, np.abs(np.diff(seconds)) > 0
            if 2 * falls.sum() > ticks.sum() and ticks[falls].all():
                top = np.nanmax(head[other])
                return next(((other, tick) for tick in (1, 1e-3, 1e-6, 1e-9) if 0.4 < top * tick < 1), None)
    return None


def _other_clock(layout: Layout, columns: Columns) -> str:
    """Advice on a column that behaves as a clock under a name that does not say so."""
    known = {*columns.gyro, *columns.time, *columns.counter}
    for column in range(layout.width):
        if column not in known and layout.rises(column) and not _counts(layout.numbers(column)):
            option = columns_option(layout, {"time": column})
            return f"; {label(layout, column)} rises in every row, and if it is a clock, {option} reads it"
    return ""


def _day_count(values: Array) -> str:
    finite = values[np.isfinite(values)]
    size = np.median(finite) if len(finite) else 0.0
    return next((kind for kind, (low, high, _) in DAY_COUNTS.items() if low <= size <= high), "")


def _counts(values: Array) -> bool:
    return len(values) < 2 or float(np.median(np.diff(values))) == 1


def _by_rate(
    recording: Recording, layout: Layout, counter: int | None, head: Table, rate_hz: float, source: str
) -> TimeColumn:
    if counter is None:
        recording.note("time", f"rows evenly spaced at {rate_hz:g} Hz, from {source}")
        return TimeColumn(None, rate_hz)
    recording.note("time", f"the counter {label(layout, counter)} at {rate_hz:g} Hz, from {source}")
    top = np.max(head[counter][np.isfinite(head[counter])], initial=0)
    # Ordered so that where two periods fit a drop, the smaller one wins.
    periods = sorted((p for p in _BINARY_PERIODS + _DECIMAL_PERIODS if p >= top), reverse=True)
    return TimeColumn(counter, rate_hz, tuple(periods), WRAP_STEPS)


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
    elif _day_count(values) and _is_daily(step, size, stated_hz):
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
