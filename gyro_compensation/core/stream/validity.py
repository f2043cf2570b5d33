"""Samples that are no measurement: not a number, impossibly large, or clipped at the sensor's range."""

from __future__ import annotations

import numpy as np

from ..faults import Fault, FaultLog
from ..units import DEG, IMPOSSIBLE, Array
from .blocks import ACCEL, ACCELEROMETER, GYRO
from .statistics import SMALLEST_RANGE

# So many samples, and this share of a block, at exactly the peak: a smooth peak repeats less.
_CLIPPED_SAMPLES, _CLIPPED_SHARE = 3, 0.08
_WIDEST_FLICKER = 5 * DEG
# The widest full scale of a common gyro is 4000 deg/s.
_WIDEST_RANGE = 4100 * DEG


def valid_rates(rates: Array) -> Array:
    """The rates with NaN in every row that holds an impossible one."""
    return np.where((np.abs(rates) < IMPOSSIBLE).all(axis=1, keepdims=True), rates, np.nan)


def valid_rows(table: Array, samples: Array, faults: FaultLog) -> Array | None:
    """The rows with a valid rate, each with a valid acceleration or all with none. None if too few are."""
    good, enough = np.abs(samples) < IMPOSSIBLE, max(len(table) / 2, 2)
    if good.all():
        return table
    rates, forces = good[:, GYRO].all(axis=1), good[:, ACCELEROMETER].all(axis=1)
    if not rates.all():
        faults.report(Fault.BAD_RATE)
    if not forces.all():
        faults.report(Fault.BAD_ACCEL)
        # Repeating the good rows keeps the mean and the spread.
        table, forces = table.copy(), forces & (forces.sum() >= enough)
        table[~forces, ACCEL] = np.resize(samples[forces, ACCELEROMETER], (len(table), 3))[~forces]
    return table[rates] if rates.sum() >= enough else None


def is_saturated(samples: Array, faults: FaultLog, max_bias: float) -> bool:
    sizes = np.abs(samples)
    peaks = sizes.max(axis=0)
    repeats = (sizes == peaks).sum(axis=0)
    clipped = (peaks > SMALLEST_RANGE) & (repeats >= max(_CLIPPED_SAMPLES, _CLIPPED_SHARE * len(samples)))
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
