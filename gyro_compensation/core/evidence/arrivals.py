"""Puts a reference's messages in order of time, and holds them until the gyro has caught up."""

from __future__ import annotations

import math

import numpy as np

from ..units import Array
from .track import KEPT_S, GyroTrack

# A stamp may lie this far ahead of the IMU's, and so many rows may wait for the IMU to catch up.
_EARLY_S, _MOST_WAITING = 3.0, 2000
OTHER_CLOCK = (
    "has stamps that are seconds from the IMU's, and those messages are not used: "
    "stamp both from one clock, and send it within two seconds"
)


class Arrivals:
    def __init__(self) -> None:
        self._latest = -math.inf
        self._waiting: Array | None = None

    def admit(self, messages: Array, gyro: GyroTrack) -> tuple[Array, str]:
        """The messages that are new and that the gyro's track covers; and what is wrong with the others."""
        times = messages[:, 0]
        timely = (times > gyro.end - KEPT_S) & (times < gyro.end + _EARLY_S)
        messages = messages[timely & (times >= gyro.start)]
        times = messages[:, 0]
        messages = messages[times > np.maximum.accumulate(np.concatenate(((self._latest,), times[:-1])))]
        if len(messages):
            self._latest = float(messages[-1, 0])
        return messages, "" if timely.all() else OTHER_CLOCK

    def put(self, rows: Array) -> None:
        self._waiting = (rows if self._waiting is None else np.concatenate((self._waiting, rows)))[
            -_MOST_WAITING:
        ]

    def take(self, until: float) -> Array | None:
        if self._waiting is None or not (ready := int(self._waiting[:, 0].searchsorted(until))):
            return None
        rows, self._waiting = self._waiting[:ready], self._waiting[ready:]
        return rows

    def clear(self) -> None:
        self._waiting = None
