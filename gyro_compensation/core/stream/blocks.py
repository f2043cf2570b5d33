"""Cuts the sample stream into blocks of about a second, at the same places for any chunking."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..samples import Samples
from ..units import Array

BLOCK_S = 1.0
# Stamps since 1970 are rounded to a quarter of a microsecond; that must not move a block's end.
_SPAN_S = BLOCK_S - 1e-5
# Fewer samples show no spread, and spread is what tells vibration from rest.
MIN_SAMPLES = 4
# With stamps that stand still, only a count can end a block. The clock corrects it after one block.
_FIRST_MAX_SAMPLES = 1000
# Beyond any clock; it keeps differences of stamps finite.
MAX_STAMP = 1e15
# No simulator runs this slowly. Stamps that do so for this much time of receipt end a block too.
SLOWEST_PACE, STALLED_S = 1 / 300, 2.0

# A block is a table with one row per sample and these columns.
TIME, RATE, ACCEL, TEMPERATURE = 0, slice(1, 4), slice(4, 7), 7
ODOM, CMD_VEL, STATIONARY, ORIENTATION = slice(8, 10), slice(10, 12), 12, slice(13, 17)
MOTION, MESSAGES, EVIDENCE = slice(1, 7), slice(7, 13), slice(8, 13)
RECEIVED, WIDTH = 17, 18
# The two halves of MOTION.
GYRO, ACCELEROMETER = slice(0, 3), slice(3, 6)
_COLUMNS: dict[str, int | slice] = {
    "time": TIME,
    "rate": RATE,
    "accel": ACCEL,
    "temperature": TEMPERATURE,
    "odom": ODOM,
    "cmd_vel": CMD_VEL,
    "stationary": STATIONARY,
    "orientation": ORIENTATION,
    "received": RECEIVED,
}


def as_table(samples: Samples) -> Array:
    table = np.full((len(samples), WIDTH), np.nan)
    for name, place in _COLUMNS.items():
        if (column := getattr(samples, name)) is not None:
            table[:, place] = column
    return table


def usable(stamps: Array | float) -> Any:
    """Of one stamp or of each of many. Zero is what a driver leaves when it does not stamp."""
    return (stamps != 0) & (stamps > -MAX_STAMP) & (stamps < MAX_STAMP)


class BlockCutter:
    """A block ends with the first sample stamped a second or more from the end of the last one."""

    def __init__(self) -> None:
        self._max_samples = _FIRST_MAX_SAMPLES
        self._column = TIME
        self._rows = array("d")
        self._count = 0
        self._anchor = self._first_received = math.nan

    def follow(self, column: int, table: Array, max_samples: int) -> None:
        """Go on from the block that was taken, with the time in this column."""
        self._max_samples = max_samples
        if column != self._column:
            self._column, self._anchor = column, math.nan
        for row in range(len(table) - 1, -1, -1):
            if usable(stamp := table.item(row, column)):
                self._anchor = stamp
                break

    def add(self, row: tuple[float, ...]) -> bool:
        """Add one sample; True if it ends the block."""
        self._rows.extend(row)
        self._count += 1
        if self._count == 1:
            self._first_received = row[RECEIVED]
        stamp, passed = row[self._column], 0.0
        if -MAX_STAMP < stamp < MAX_STAMP and stamp:
            if math.isnan(self._anchor):
                self._anchor = stamp
            passed = abs(stamp - self._anchor)
        waited = row[RECEIVED] - self._first_received
        if passed >= _SPAN_S or (waited >= STALLED_S and passed < waited * SLOWEST_PACE):
            return self._count >= MIN_SAMPLES
        return self._count >= self._max_samples

    def cut(self, table: Array) -> Iterator[int]:
        """Add many samples. Yields the row after each block; `take` that block before going on."""
        clocks = {c: np.where(usable(table[:, c]), table[:, c], np.nan) for c in (TIME, RECEIVED)}
        has_received, start = not np.isnan(table[:, RECEIVED]).all(), 0
        while start < len(table):
            window = clocks[self._column][start : start + self._max_samples - self._count]
            if not self._count:
                self._first_received = float(table[start, RECEIVED])
            if math.isnan(self._anchor):
                self._anchor = float(window[np.isfinite(window).argmax()])
            passed = np.abs(window - self._anchor)
            due = passed >= _SPAN_S
            if has_received:
                with np.errstate(all="ignore"):
                    waited = table[start : start + len(window), RECEIVED] - self._first_received
                due |= (waited >= STALLED_S) & (np.fmax(passed, 0.0) < waited * SLOWEST_PACE)
            due[: max(MIN_SAMPLES - 1 - self._count, 0)] = False
            first = int(due.argmax())
            end = start + (first + 1 if due[first] else len(window))
            self._rows.frombytes(table[start:end].tobytes())
            self._count += end - start
            if due[first] or self._count >= self._max_samples:
                yield end
            start = end

    def take(self) -> Array:
        """Hand over the samples so far. Call `follow` before the next block."""
        table = np.frombuffer(self._rows).reshape(-1, WIDTH)
        self._rows, self._count = array("d"), 0
        return table

    def __len__(self) -> int:
        return self._count
