"""One block's valid samples, with their means and spreads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..faults import Fault, FaultLog
from ..units import DEG, GRAVITY, Array
from .blocks import MOTION

GYRO, ACCELEROMETER = slice(0, 3), slice(3, 6)
# No IMU measures this much in rad/s or m/s^2.
IMPOSSIBLE = 1e4
# A little under the smallest full scales on the market, 125 deg/s and 2 g.
_SMALLEST_RANGE = np.repeat([120 * DEG, 1.95 * GRAVITY], 3)
# So many samples, and this share of a block, at exactly the peak: a smooth peak repeats less.
_CLIPPED_SAMPLES, _CLIPPED_SHARE = 3, 0.08
_WIDEST_FLICKER = 5 * DEG
# The widest full scale of a common gyro is 4000 deg/s.
_WIDEST_RANGE = 4100 * DEG


class Moments(NamedTuple):
    """Gyro and accelerometer side by side; the accelerometer's part is zero when there is none."""

    samples: Array
    mean: Array
    variance: Array
    has_accel: bool
    saturated: bool


def moments(table: Array, faults: FaultLog, max_bias: float) -> Moments | None:
    """None if too few rates are valid."""
    samples = table[:, MOTION].copy()
    if np.isnan(samples[0, -1]) and np.isnan(samples[:, ACCELEROMETER]).all():
        samples[:, ACCELEROMETER] = 0.0
    saturated = False
    if not (np.abs(samples) < _SMALLEST_RANGE).all():
        samples = _valid(samples, faults)
        if len(samples) < max(len(table) / 2, 2):
            return None
        saturated = _saturated(samples, faults, max_bias)
    count = len(samples)
    # Taken from the first sample, a constant signal has a variance of exactly zero.
    shifted = samples - samples[0]
    ones = np.full(count, 1 / count)
    shift = ones @ shifted
    variance = (ones @ np.square(shifted - shift)) * (count / max(count - 1, 1))
    mean = samples[0] + shift
    return Moments(samples, mean, variance, any(mean[ACCELEROMETER].tolist()), saturated)


def valid_rates(rates: Array) -> Array:
    """The rates with NaN in every row that holds an impossible one."""
    return np.where((np.abs(rates) < IMPOSSIBLE).all(axis=1, keepdims=True), rates, np.nan)


def _valid(samples: Array, faults: FaultLog) -> Array:
    good = np.abs(samples) < IMPOSSIBLE
    if good.all():
        return samples
    rates, forces = good.reshape(-1, 2, 3).min(axis=2).T
    if not rates.all():
        faults.report(Fault.BAD_RATE)
    if not forces.all():
        faults.report(Fault.BAD_ACCEL)
        enough = forces.sum() >= max(len(samples) / 2, 2)
        # Repeating the good rows keeps the mean and the spread.
        filler = np.resize(samples[forces, ACCELEROMETER], (len(samples), 3)) if enough else 0.0
        samples[:, ACCELEROMETER] = np.where(forces[:, None] & enough, samples[:, ACCELEROMETER], filler)
    return samples[rates]


def _saturated(samples: Array, faults: FaultLog, max_bias: float) -> bool:
    sizes = np.abs(samples)
    if not (sizes > _SMALLEST_RANGE).any():
        return False
    peaks = sizes.max(axis=0)
    repeats = (sizes == peaks).sum(axis=0)
    clipped = (peaks > _SMALLEST_RANGE) & (repeats >= max(_CLIPPED_SAMPLES, _CLIPPED_SHARE * len(samples)))
    # An analogue gyro rests far from zero, and flickers between a few steps there.
    swing = peaks[GYRO] - sizes[:, GYRO].min(axis=0)
    clipped[GYRO] &= (peaks[GYRO] > max_bias) & ~((swing > 0) & (swing < _WIDEST_FLICKER))
    for axis in np.flatnonzero(clipped[GYRO]):  # Coarse noise has more samples on the step below its peak.
        counts = np.unique(sizes[:, axis], return_counts=True)[1]
        clipped[axis] = counts[-1] > 2 * counts[-2:-1].sum()
    if clipped.any():
        faults.report(Fault.SATURATED)
    elif peaks[GYRO].max() > _WIDEST_RANGE:
        faults.report(Fault.DEGREES)
    return bool(clipped.any())
