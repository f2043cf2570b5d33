"""Whether time is told by the driver's stamps or by the times of receipt.

Stamps are trusted at any pace that a simulator or a replay may have. Only those that all but stand
still, or that run as after a mix-up of units, are replaced.
"""

from __future__ import annotations

import math

import numpy as np

from ..faults import Fault
from ..units import Array
from .blocks import RECEIVED, SLOWEST_PACE, STALLED_S, TIME, WIDTH, usable

# Stamps are judged over this much time of receipt. It is longer than a step of whole-second stamps.
_WINDOW_S = 0.75 * STALLED_S
# A faster pace than this is a mix-up of units, if it makes the sensor slower than any gyro.
_FAST_PACE, _LONGEST_PERIOD_S = 30.0, 2.0
# From 500 Hz on, milliseconds in the seconds look like a fast replay of a slow gyro, but for their pace.
_MIXED_UP_PACE, _PACE_TOLERANCE, _SHORTEST_MIXED_UP_S = 1000.0, 0.05, 0.2
# Samples that arrive closer together than this come from a burst or a converter, and tell no time.
_SHORTEST_PERIOD_S = 5e-5
# The stamps are trusted again after so many sound blocks in a row.
_SOUND_BLOCKS = 3


def useless_stamps(stamps: Array, received: Array) -> Fault | None:
    """What is wrong with the stamps of some seconds, judged all at once."""
    table, timebase = np.empty((len(stamps), WIDTH)), Timebase()
    table[:, TIME], table[:, RECEIVED] = stamps, received
    timebase.update(table)
    return timebase.fault


class Timebase:
    def __init__(self) -> None:
        self.fault: Fault | None = None
        """Why the times of receipt are in use; None while the stamps are."""
        self._last = (math.nan, math.nan)
        self._sound_blocks = 0
        self._forget()

    @property
    def column(self) -> int:
        """Of a block's table: the one that tells the time."""
        return RECEIVED if self.fault else TIME

    def update(self, table: Array) -> None:
        stamp, received = float(table[-1, TIME]), float(table[-1, RECEIVED])
        (stamp_before, received_before), self._last = self._last, (stamp, received)
        if not usable(received):
            self.fault = None
        elif (
            (waited := received - received_before) * SLOWEST_PACE < stamp - stamp_before < waited * _FAST_PACE
        ):
            self._forget()
            self._sound_blocks += 1
            self.fault = self.fault if self._sound_blocks < _SOUND_BLOCKS else None
        else:
            self._sound_blocks = 0
            self._examine(table[usable(table[:, RECEIVED])])

    def _forget(self) -> None:
        self._rows = np.empty((0, 2))
        self._steps = 0
        self._waited_s = self._pause_s = self._stamped_s = 0.0

    def _examine(self, table: Array) -> None:
        rows = np.concatenate((self._rows, table[:, [TIME, RECEIVED]]))
        self._rows, waits = rows[-1:], np.diff(rows[:, 1])
        if not len(waits):
            return
        steps = np.diff(rows[usable(rows[:, 0]), 0])
        # One wait may be a pause, and one step a jump of the clock, so the longest counts as a usual one.
        usual = float(np.median(steps)) if len(steps) else 0.0
        self._stamped_s += float(np.sort(np.abs(steps))[:-1].sum()) + abs(usual)
        self._steps += len(waits)
        self._waited_s += float(waits.sum())
        self._pause_s = max(self._pause_s, float(waits.max()))
        waited_s = self._waited_s - self._pause_s + self._waited_s / self._steps * (self._pause_s < STALLED_S)
        if waited_s < self._steps * _SHORTEST_PERIOD_S:
            return
        pace, fault = self._stamped_s / waited_s, None
        if pace > _FAST_PACE and usual > _LONGEST_PERIOD_S:
            self.fault = fault = Fault.FAST_STAMPS
        if waited_s < _WINDOW_S:
            return
        if usual > _SHORTEST_MIXED_UP_S and abs(pace / _MIXED_UP_PACE - 1) < _PACE_TOLERANCE:
            fault = Fault.FAST_STAMPS
        elif pace < SLOWEST_PACE:
            fault = Fault.SLOW_STAMPS if pace else Fault.FROZEN_STAMPS if len(steps) else Fault.NO_STAMPS
        # A mix-up does not mend itself, and a busy computer can spoil one measurement of the pace.
        self.fault = fault or self.fault
        self._forget()
