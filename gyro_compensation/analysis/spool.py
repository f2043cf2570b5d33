"""The valid rows of a recording, read once and kept on disk for the passes that hindsight needs."""

from __future__ import annotations

import math

import numpy as np

from ..core.compensator import Compensator
from ..core.evidence.vetoes import STILL
from ..core.samples import Samples
from ..core.settings import Settings
from ..core.storage.model import Model
from ..core.units import Array, Mask
from .column import Column

# Drivers mark a missing value with a huge number as well as with NaN.
_LARGEST_VALUE, _LARGEST_STAMP = 1e6, 1e15
# Share of each chunk's temperatures, at either end, that may be spikes.
_SPIKES = 0.02


class Spool:
    def __init__(self, settings: Settings, model: Model | None) -> None:
        self._settings = settings
        self.stamps = Column()
        self.rate = [Column() for _ in range(3)]
        self.thermal_removed = [Column() for _ in range(3 if model else 0)]
        self.accel = [Column(np.float32) for _ in range(3)]
        self.veto = Column(np.uint8)
        self.invalid = 0
        """Rows without three valid rates."""
        self.coldest, self.hottest = math.inf, -math.inf
        self._thermal = Compensator(settings, model, thermal_only=True) if model else None

    def add(self, chunk: Samples) -> None:
        valid = np.abs(chunk.rate) < _LARGEST_VALUE
        rows = slice(None) if valid.all() else valid.all(axis=1)
        self.invalid += len(chunk) - len(chunk.time[rows])
        if chunk.accel is not None:
            # An accelerometer that starts late, or pauses, must stay in step with the rates.
            self._pad_accel()
            _append(self.accel, _bounded(chunk.accel[rows], _LARGEST_VALUE))
        self.stamps.append(_bounded(chunk.time[rows], _LARGEST_STAMP))
        _append(self.rate, chunk.rate[rows])
        self.veto.append(_vetoed(chunk, self._settings)[rows])
        if self._thermal:
            _append(self.thermal_removed, self._thermal.process(chunk).rate[rows])
        if chunk.temperature is not None and len(known := chunk.temperature[np.isfinite(chunk.temperature)]):
            low, high = np.quantile(known, [_SPIKES, 1 - _SPIKES])
            self.coldest, self.hottest = min(self.coldest, low), max(self.hottest, high)

    def finished_accel(self) -> list[Column] | None:
        if not len(self.accel[0]):
            return None
        self._pad_accel()
        return self.accel

    def close(self) -> None:
        for column in (self.stamps, self.veto, *self.rate, *self.thermal_removed, *self.accel):
            column.close()

    def _pad_accel(self) -> None:
        for column in self.accel:
            column.append(np.full(len(self.stamps) - len(column), np.nan, np.float32))


def _append(columns: list[Column], values: Array) -> None:
    for column, axis in zip(columns, values.T, strict=True):
        column.append(axis)


def _bounded(values: Array, largest: float) -> Array:
    return np.where(np.abs(values) < largest, values, np.nan)


def _vetoed(chunk: Samples, settings: Settings) -> Mask:
    vetoed = np.zeros(len(chunk), dtype=bool)
    given = np.array([settings.odom_still_speed, settings.odom_still_turn_rate])
    odom_limits = np.where(np.isnan(given), STILL, given)
    for speeds, limits in ((chunk.odom, odom_limits), (chunk.cmd_vel, STILL)):
        if speeds is not None:
            vetoed |= (np.abs(speeds) > limits).any(axis=1)
    if chunk.stationary is not None:
        vetoed |= chunk.stationary == 0
    return vetoed
