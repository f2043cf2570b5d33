"""What a block's table shows by itself. Many blocks cost hardly more calls than one, and give the same."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..units import DEG, GRAVITY, Array
from .blocks import ACCELEROMETER, EVIDENCE, GYRO, MOTION, TEMPERATURE
from .spikes import SMALLEST_SPIKE, usual_range

# A little under the smallest full scales on the market, 125 deg/s and 2 g.
SMALLEST_RANGE = np.repeat([120 * DEG, 1.95 * GRAVITY], 3)


class Celsius(NamedTuple):
    """A block's temperature readings; NaN if there are none."""

    mean: float
    share: float
    """Where in the block their middle lies, from 0 to 1."""
    lowest: float
    highest: float


class Statistics(NamedTuple):
    """Gyro and accelerometer side by side; the accelerometer's part is zero when there is none."""

    samples: Array
    mean: list[float]
    variance: list[float]
    detail: list[float]
    """The variance in the finest detail band: noise and hum, and hardly any motion."""
    in_range: bool
    """Every value is a number that any sensor can measure."""
    wild: bool
    """Some value lies far enough from the others to be a spike."""
    zeros: int
    """How many of the rates are exactly zero."""
    has_topics: bool
    """A message of `odom`, `cmd_vel` or `stationary` has arrived."""
    celsius: Celsius

    @property
    def has_accel(self) -> bool:
        return any(self.mean[ACCELEROMETER])


def statistics(tables: Sequence[Array]) -> list[Statistics]:
    counts = np.array([len(table) for table in tables])
    first, columns = counts.cumsum() - counts, np.concatenate(tables).T

    def sums(values: Array) -> Array:
        return np.add.reduceat(values, first, axis=-1, dtype=float)

    with np.errstate(all="ignore"):
        values = columns[MOTION].copy()
        absent = sums(np.isnan(values[ACCELEROMETER])).sum(axis=0) == 3 * counts
        values[ACCELEROMETER, absent.repeat(counts)] = 0.0
        # Taken from the first sample, a constant signal has a variance of exactly zero.
        shifted = values - values[:, first].repeat(counts, axis=1)
        shift, freedom = sums(shifted) / counts, np.maximum(counts - 1, 1)
        variance = np.maximum(sums(shifted * shifted) - counts * shift * shift, 0.0) / freedom
        shifted[:, 1:] -= shifted[:, :-1]
        shifted[:, first] = 0.0

        low, high = (each.reduceat(values, first, axis=1).T for each in (np.minimum, np.maximum))
        median, limit = usual_range(values, first, counts)
        celsius = columns[TEMPERATURE].copy()
        heard, place = celsius == celsius, np.arange(len(celsius)) - first.repeat(counts) + 0.5
        readings = (
            sums(np.where(heard, celsius, 0.0)) / sums(heard),
            sums(heard * place) / (sums(heard) * counts),
            np.fmin.reduceat(celsius, first),
            np.fmax.reduceat(celsius, first),
        )
        fields: tuple[Any, ...] = (
            (values[:, first] + shift).T,
            variance.T,
            (sums(shifted * shifted) / (2 * freedom)).T,
            (np.maximum(high, -low) < SMALLEST_RANGE).all(axis=1),
            ~(np.maximum(high - median, median - low) <= np.maximum(limit, SMALLEST_SPIKE)).all(axis=1),
            sums(values[GYRO] == 0).sum(axis=0),
            sums(np.isnan(columns[EVIDENCE])).min(axis=0) < counts,
        )
    rows = values.T.copy()
    samples = [
        rows[start : start + count] for start, count in zip(first.tolist(), counts.tolist(), strict=True)
    ]
    temperatures = map(Celsius, *(each.tolist() for each in readings))
    return list(map(Statistics, samples, *(field.tolist() for field in fields), temperatures))
