"""Tells the kind of a file."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from ..core.samples import Samples
from .csv_output import ACCELS, RATES, TEMPERATURE, TIME
from .options import ReadOptions
from .recording import Recording


class _OwnCsv(Recording):
    def chunks(self) -> Iterator[Samples]:
        table = pl.read_csv(self.path, infer_schema=False).cast(pl.Float64)
        for part in table.iter_slices(50_000):
            yield Samples(
                time=part[TIME].to_numpy(),
                rate=part.select(RATES).to_numpy(),
                accel=part.select(ACCELS).to_numpy() if ACCELS[0] in part.columns else None,
                temperature=part[TEMPERATURE].to_numpy() if TEMPERATURE in part.columns else None,
            )


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    return _OwnCsv(Path(path))
