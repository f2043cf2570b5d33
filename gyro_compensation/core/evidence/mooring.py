"""A vehicle that is said to stand, yet sways, as a moored boat does: in the long run, it does not turn."""

from __future__ import annotations

import numpy as np

from ..observation import Estimate, Observation
from ..units import DEG
from .block import Block
from .heading import ANGLE, DIRECTION, GyroHeading
from .series import Reading, Series

NAME = "stationary"
_SPAN_S, _POINTS = 3.9, 32
# The guess at how far it swings.
_SWING = 1.0 * DEG


class Mooring:
    def __init__(self, max_bias: float) -> None:
        self._series = Series(NAME, NAME, (), max_bias)
        self.interrupt()

    def interrupt(self) -> None:
        self._seconds = 0.0
        self._series.interrupt()

    def update(self, block: Block, gyro: GyroHeading, estimate: Estimate) -> list[Observation]:
        self._seconds += block.span.duration
        if self._seconds < _SPAN_S:
            return []
        times, self._seconds = np.linspace(max(gyro.end - self._seconds, gyro.start), gyro.end, _POINTS), 0.0
        time, mean = float(times.mean()), gyro.at(times).mean(axis=0)
        reading = Reading(
            time, gyro.conditions(time), float(mean[ANGLE]), mean[DIRECTION], np.empty(0), _SWING**2
        )
        observation = self._series.update(reading, estimate)
        return [observation] if observation else []
