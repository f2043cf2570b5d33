"""The valid rows of a recording with the core's verdicts, kept on disk for the passes over them."""

from __future__ import annotations

import math
from array import array
from dataclasses import replace

import numpy as np

from ..core.compensator import Compensator
from ..core.samples import Samples
from ..core.settings import Settings
from ..core.status import BlockRecord, Verdict
from ..core.units import IMPOSSIBLE, Array
from ..storage.model import Model
from .column import CHUNK, Column

# Drivers mark a missing value with a huge number as well as with NaN.
_LARGEST_STAMP = 1e15
# Share of each chunk's temperatures, at either end, that may be spikes.
_SPIKES = 0.02


class Spool:
    def __init__(self, settings: Settings, model: Model | None) -> None:
        self.stamps = Column()
        self.rate = [Column() for _ in range(3)]
        self.thermal_removed = [Column() for _ in range(3 if model else 0)]
        self.accel = [Column(np.float32) for _ in range(3)]
        """Empty if there are no accelerations."""
        self.edges = array("q", [0])
        """The row where each block begins, and the number of rows."""
        self.verdicts: list[Verdict] = []
        self.invalid = 0
        """Rows without three valid rates."""
        self.coldest, self.hottest = math.inf, -math.inf
        self._records: list[BlockRecord] = []
        # The core's estimate of the Earth's rate changes from block to block, which would add noise.
        settings = replace(settings, latitude_deg=math.nan)
        self.core = Compensator(settings, model, thermal_only=True, on_block=self._take)

    def add(self, chunk: Samples) -> None:
        self.core.process(chunk)
        if chunk.temperature is not None and len(known := chunk.temperature[np.isfinite(chunk.temperature)]):
            low, high = np.quantile(known, [_SPIKES, 1 - _SPIKES])
            self.coldest, self.hottest = min(self.coldest, low), max(self.hottest, high)

    def finish(self) -> None:
        self.core.finish()
        if self._records:
            self._write()
        if len(self.accel[0]):
            self._pad_accel()

    def close(self) -> None:
        for column in (self.stamps, *self.rate, *self.thermal_removed, *self.accel):
            column.close()

    def _take(self, record: BlockRecord) -> None:
        self._records.append(record)
        if record.first - self._records[0].first >= CHUNK // 8:
            self._write()

    def _write(self) -> None:
        records, self._records = self._records, []
        sizes = np.array([len(record.stamps) for record in records])
        rates = np.concatenate([record.rates for record in records])
        valid = np.isfinite(rates[:, 0])
        counts = np.add.reduceat(valid, sizes.cumsum() - sizes, dtype=np.int64)
        self.invalid += len(valid) - int(counts.sum())
        self.edges.extend((self.edges[-1] + counts.cumsum()[counts > 0]).tolist())
        self.verdicts += [record.verdict for record, count in zip(records, counts, strict=True) if count]
        if any(record.accel is not None for record in records):
            self._pad_accel()
            accel = [np.full_like(r.rates, np.nan) if r.accel is None else r.accel for r in records]
            _append(self.accel, _bounded(np.concatenate(accel)[valid], IMPOSSIBLE))
        stamps = np.concatenate([record.stamps for record in records])
        self.stamps.append(_bounded(stamps[valid], _LARGEST_STAMP))
        _append(self.rate, rates[valid])
        if self.thermal_removed:
            thermal = np.repeat([record.thermal for record in records], sizes, axis=0)
            _append(self.thermal_removed, (rates - thermal)[valid])

    def _pad_accel(self) -> None:
        """An accelerometer that starts late, or pauses, must stay in step with the rates."""
        for column in self.accel:
            column.append(np.full(len(self.stamps) - len(column), np.nan, np.float32))


def _append(columns: list[Column], values: Array) -> None:
    for column, axis in zip(columns, values.T, strict=True):
        column.append(axis)


def _bounded(values: Array, largest: float) -> Array:
    return np.where(np.abs(values) < largest, values, np.nan)
