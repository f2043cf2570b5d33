"""Cleans the temperature and says what it will be during the next block."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..faults import Fault, FaultLog
from ..stream.clock import Span
from ..stream.statistics import Celsius
from ..units import Array

# Wider than any IMU's rating. Kelvin and raw counts fall outside.
COLDEST, HOTTEST = -100.0, 200.0
# A reading this far from the expected one is a spike, unless it stays for some blocks.
_SPIKE_C, _SPIKE_BLOCKS = 3.0, 3
# Silence longer than both of these means that the topic has stopped.
_SILENCE_S, _SILENCE_INTERVALS = 10.0, 3.0
# How fast a die's warming rate can wander, in (degC/s)^2 per s. With the measured noise, it sets
# the smoothing, which is a few seconds for a clean sensor.
_RATE_WANDER = 4e-6
_FIRST_RATE_VARIANCE = 0.03**2
_FIRST_NOISE, _LEAST_NOISE, _NOISE_MEMORY = 0.05**2, 0.002**2, 50
# A coarse reading that steps tells the temperature to this share of a step. It cannot show a faster wander.
_AT_A_STEP, _COARSE_WANDER = 0.1, 2e-7
# A reading that changed from each block to the next, for so many, and then for so many not at all, is stuck.
_STUCK_BLOCKS = 30


def plausible(celsius: Array | float) -> Any:
    """Of one reading or of each of many."""
    return (celsius > COLDEST) & (celsius < HOTTEST)


class TemperatureTracker:
    """A constant-rate Kalman filter on block means, with the noise measured from the readings."""

    def __init__(self, faults: FaultLog) -> None:
        self._faults = faults
        self.value = math.nan
        """Expected in the middle of the next block; held while readings are missing."""
        self.restarts = 0
        """Counts the times that `value` stepped because readings began, returned or jumped."""
        self.silent = False
        """Readings had been arriving and have stopped."""
        self._level = self._rate = self._time = self._heard = 0.0
        self._covariance = (0.0, 0.0, 0.0)
        self._interval = 0.0
        self._noise, self._noise_count = _FIRST_NOISE, 1
        self._step = self._edge = math.inf
        self._readings: list[float] = []
        self._spikes = 0
        self.has_varied, self._first = False, math.nan
        self._changes = self._repeats = 0

    @property
    def stuck(self) -> bool:
        """The reading has never changed, or has stopped changing."""
        return not self.has_varied or min(self._changes, self._repeats) >= _STUCK_BLOCKS

    def start(self, celsius: float, time: float) -> None:
        self.value = self._level = celsius
        self._rate, self._time, self._heard = 0.0, time, time
        self._covariance = (max(self._noise, _FIRST_NOISE), 0.0, _FIRST_RATE_VARIANCE)
        self._readings, self._first = [celsius], celsius
        self._spikes = 0
        self.restarts += 1

    def update(self, column: Array, seen: Celsius, span: Span) -> None:
        """Take one block's readings, NaN where none arrived, and their statistics."""
        reading, share = self._reading(column, seen)
        time = span.start + share * span.duration
        overdue = span.start - self._heard > max(_SILENCE_S, _SILENCE_INTERVALS * self._interval)
        self.silent = overdue and math.isnan(reading) and not math.isnan(self.value)
        if self.silent:
            self._faults.report(Fault.TEMPERATURE_STOPPED)
            return
        if not math.isnan(reading):
            self._interval = min(time - self._heard, max(2 * self._interval, _SILENCE_S))
            self._heard = time
            if self._readings and abs(reading - self._readings[-1]) > 1e-9:
                self._changes, self._repeats = 1 + self._changes * (self._repeats < 3), 0
                # It takes two steps of a coarse reading to show how fast the temperature moves.
                self.has_varied |= abs(reading - self._first) > 1.5 * min(self._step, 1.0)
            else:
                self._repeats += 1
            if self.stuck and self.has_varied:
                self._faults.report(Fault.TEMPERATURE_STUCK)
            if overdue or math.isnan(self.value):
                self.start(reading, time)
            else:
                self._take(reading, time)
        if not math.isnan(self.value):
            ahead = span.end + span.duration / 2 - self._time
            self.value = self._level + self._rate * min(ahead, _SILENCE_S + self._interval)

    def _reading(self, column: Array, seen: Celsius) -> tuple[float, float]:
        """The block's temperature, and where in the block (0 to 1) it was measured."""
        sound = plausible(seen.lowest) and plausible(seen.highest)
        if sound and seen.highest - seen.lowest <= _SPIKE_C and not self._step:
            return seen.mean, seen.share
        if not sound and not math.isnan(seen.lowest):
            self._faults.report(Fault.BAD_TEMPERATURE)
        if not len(values := column[plausible(column)]):
            return math.nan, 0.0
        if np.ptp(values) > _SPIKE_C:
            self._faults.report(Fault.TEMPERATURE_SPIKE)
            return float(values[np.abs(values - np.median([*values, self._level])).argmin()]), seen.share
        # Whole, half and quarter degrees are common, and too coarse to follow step by step.
        self._step = next((s for s in (1.0, 0.5, 0.25) if s <= self._step and not (values % s).any()), 0.0)
        return float(values.mean()), seen.share

    def _take(self, reading: float, time: float) -> None:
        dt = time - self._time
        surprise = reading - self._level - self._rate * dt
        if abs(surprise) > _SPIKE_C:
            self._faults.report(Fault.TEMPERATURE_SPIKE)
            self._spikes += 1
            if self._spikes > _SPIKE_BLOCKS:
                self.start(reading, time)
            return
        self._spikes = 0
        self._readings = [*self._readings[-2:], reading]
        if len(self._readings) == 3:
            bend = self._readings[0] - 2 * self._readings[1] + reading
            self._noise_count = min(self._noise_count + 1, _NOISE_MEMORY)
            self._noise += (bend * bend / 6 - self._noise) / self._noise_count
        noise, wander = max(self._noise, _LEAST_NOISE), _RATE_WANDER
        if step := min(self._step, 1.0):
            # Rounding says only that the temperature lies within the step, and on its edge when it changes.
            between, wander = (reading + self._readings[-2]) / (2 * step), _COARSE_WANDER
            edge = (math.floor(between) + 0.5) * step
            if between % 1 and edge != self._edge:
                self._edge, surprise = edge, surprise + edge - reading
            else:
                surprise -= min(max(surprise, -step / 2), step / 2)
            noise = (_AT_A_STEP * step) ** 2 if surprise else math.inf

        level, cross, rate = self._covariance
        level += dt * (2 * cross + dt * rate) + wander * dt**3 / 3
        cross += dt * rate + wander * dt**2 / 2
        rate += wander * dt
        total = level + noise
        self._level += self._rate * dt + level / total * surprise
        self._rate += cross / total * surprise
        kept = 1 - level / total
        self._covariance = (level * kept, cross * kept, rate - cross * cross / total)
        self._time = time
