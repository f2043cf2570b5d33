"""Tables in which several sensors take turns. Read as one, they would look like a single noisy gyro."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from itertools import groupby

import numpy as np

from ...core.units import Array
from ..options import ReadOptions
from ..recording import Recording, RecordingError
from .columns import Columns, label
from .layout import Layout

_SENSOR_ID = re.compile(r"I|(?i:instance|(imu|sensor|device)[ _]?(id|name|index)?)")
_MOST_SENSORS = 16
_FEWEST_TURNS = 20  # fewer cannot tell a bias from noise
_REGULAR_SHARE = 0.7  # of the turns have their sensor's usual length; a status flag's do not
# One sensor's next row is about as far off as the one after. Between sensors lie their biases too.
_CONTRAST = 2.0


def find_instance(
    recording: Recording, layout: Layout, columns: Columns, options: ReadOptions
) -> tuple[int, str] | None:
    """The column and the text that mark the chosen sensor's rows; None if the table has one sensor."""
    measured = [*columns.gyro, *(column for axes in columns.accel[:1] for column in axes)]
    values = np.column_stack([layout.numbers(column) for column in measured])
    known = {*measured, *columns.time, *columns.counter, *columns.temperature}
    for column, name in enumerate(layout.names):
        marks = [row[column] for row in layout.rows]
        sensors = sorted(set(marks) - {""})
        if (
            not 1 < len(sensors) <= min(_MOST_SENSORS, len(marks) / 2)
            or len(set(map(_spelling, sensors))) == 1
        ):
            continue
        if _SENSOR_ID.fullmatch(name):
            return column, _choose(label(layout, column), sensors, options.instance, "")
        if column not in known and _take_turns(marks):
            clocks = [[row[time] for row in layout.rows] for time in columns.time]
            if (
                options.instance >= 0
                or _differ(values, marks)
                or any(_share_stamps(c, marks) for c in clocks)
            ):
                doubt = f"; if it only counts one sensor's rows, give --columns counter={column + 1}"
                doubt = doubt if not options.columns or "=" in options.columns else ""
                return column, _choose(label(layout, column), sensors, options.instance, doubt)
    if not columns.counter and (count := _unmarked_sensors(values)):
        recording.warn(
            f"each row resembles the one {count} rows before more than its neighbour, as if {count} sensors "
            "took turns: if they do, give each its own file, or add a column named sensor"
        )
    return None


def _choose(column: str, sensors: list[str], instance: int, doubt: str) -> str:
    numbered = all(sensor.isdecimal() and int(sensor) <= 255 for sensor in sensors)
    choices = {int(sensor) if numbered else index: sensor for index, sensor in enumerate(sensors)}
    if instance not in choices:
        listing = ", ".join(str(n) if numbered else f"{n} ({choices[n]})" for n in sorted(choices))
        raise RecordingError(
            f"going by {column}, the table mixes sensors: add --instance with one of {listing}{doubt}"
        )
    return choices[instance]


def _spelling(name: str) -> str:
    return re.sub(r"\W", "", unicodedata.normalize("NFKC", name)).casefold()


def _take_turns(marks: list[str]) -> bool:
    turns = Counter((mark, len(list(rows))) for mark, rows in groupby(marks))
    usual = sum(count for _, count in turns.most_common(len(set(marks))))
    return turns.total() >= _FEWEST_TURNS and usual >= _REGULAR_SHARE * turns.total()


def _handovers(marks: list[str]) -> tuple[list[int], list[int]]:
    """The rows at which a turn begins, and for each the same sensor's row before."""
    last: dict[str, int] = {}
    rows, earlier = [], []
    for row, mark in enumerate(marks):
        if last.get(mark, row) < row - 1:
            rows.append(row)
            earlier.append(last[mark])
        last[mark] = row
    return rows, earlier


def _differ(values: Array, marks: list[str]) -> bool:
    rows, earlier = (np.array(found, dtype=int) for found in _handovers(marks))
    with np.errstate(all="ignore"):
        across, within = np.abs(values[rows] - values[rows - 1]), np.abs(values[rows] - values[earlier])
        valid = np.isfinite(across + within)
        contrast = np.where(valid, across - _CONTRAST * within, 0.0).sum(axis=0)
    return bool(((contrast > 0) & (valid.sum(axis=0) >= _FEWEST_TURNS)).any())


def _share_stamps(stamps: list[str], marks: list[str]) -> bool:
    """Motion hides the biases, but sensors that are read together get one stamp, and each gets it once."""
    sensors = len(set(marks))
    once = len(set(zip(stamps, marks, strict=True))) == len(stamps)
    return once and len(set(stamps)) <= len(stamps) / sensors + 2


def _unmarked_sensors(values: Array) -> int:
    """Vibration can repeat every few rows too, so this needs two rates that show it, and is only a doubt."""
    for count in range(2, min(_MOST_SENSORS, len(values) // _FEWEST_TURNS) + 1):
        marks = [str(row % count) for row in range(len(values))]
        if sum(_differ(values[:, [axis]], marks) for axis in range(3)) >= 2:
            return count
    return 0
