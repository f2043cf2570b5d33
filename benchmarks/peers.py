"""What a user would pick instead. Each function gives a bias estimate per sample, in rad/s."""

from __future__ import annotations

import itertools

import imufusion
import numpy as np
from vqf import VQF

from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import DEG, Array, Mask


def upsampling(time: Array) -> tuple[int, float]:
    """VQF and Fusion need 20 Hz or more, so slower samples are repeated: how often, and the new period."""
    period = (time[-1] - time[0]) / (len(time) - 1)
    repeats = int(np.ceil(period * 20))
    return repeats, period / repeats


def vqf(time: Array, rate: Array, accel: Array, start: Array) -> Array:
    """`accel` comes at the upsampled rate, so that vibration still looks like vibration."""
    repeats, period = upsampling(time)
    rates = np.ascontiguousarray(np.repeat(rate - start, repeats, 0))
    return VQF(period).updateBatch(rates, np.ascontiguousarray(accel))["bias"][::repeats] + start


def fusion(time: Array, rate: Array, start: Array) -> Array:
    repeats, period = upsampling(time)
    tracker = imufusion.Bias()
    tracker.set_settings(imufusion.BiasSettings(sample_rate=1 / period))
    corrected = np.empty_like(rate)
    for row, sample in enumerate((rate - start) / DEG):
        corrected[row] = tracker.update(sample)
        for _ in range(repeats - 1):
            tracker.update(sample)
    return rate - corrected * DEG


def rezero(rate: Array, parked: Mask) -> Array:
    """The running mean of the present stop, held while driving. It is told when the robot stands."""
    bias = np.empty_like(rate)
    for a, b in itertools.pairwise([0, *(np.flatnonzero(np.diff(parked)) + 1), len(rate)]):
        bias[a:b] = np.cumsum(rate[a:b], 0) / np.arange(1, b - a + 1)[:, None] if parked[a] else bias[a - 1]
    return bias


def cubic(calibration: Samples, temperature: Array) -> Array:
    """A cubic in temperature, clamped to the calibrated range, as PX4 and ArduPilot use."""
    seen = np.asarray(calibration.temperature)
    clamped = np.clip(temperature, seen.min(), seen.max())
    return np.column_stack([np.polyval(np.polyfit(seen, axis, 3), clamped) for axis in calibration.rate.T])
