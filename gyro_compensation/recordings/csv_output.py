"""The product's own CSV."""

from __future__ import annotations

import gzip
from collections.abc import Iterable
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import Any

import polars as pl

from ..core.files import staged
from ..core.samples import Samples

TIME = "time [s]"
RATES = tuple(f"g{axis} [rad/s]" for axis in "xyz")
ACCELS = tuple(f"a{axis} [m/s^2]" for axis in "xyz")
TEMPERATURE = "temperature [degC]"
GZIP_LEVEL = 1  # sensor noise hardly shrinks further at the slower levels


def write_csv(path: Path | str, chunks: Iterable[Samples]) -> int:
    """Write one row per sample, whole or not at all, with numbers that read back exactly.

    A name that ends in .gz is compressed. Returns the number of rows.
    """
    path = Path(path)
    with staged(path) as scratch, ExitStack() as stack:
        file: Any = stack.enter_context(scratch.open("wb"))
        if path.suffix.lower() == ".gz":
            file = stack.enter_context(gzip.GzipFile(fileobj=file, mode="wb", compresslevel=GZIP_LEVEL))
        rows = 0
        for chunk in filter(len, chunks):
            # Through a buffer, so that a full disk is Python's OSError and not one of polars' errors.
            text = BytesIO()
            _table(chunk).write_csv(text, include_header=not rows)
            file.write(text.getbuffer())
            rows += len(chunk)
        if not rows:
            file.write(",".join((TIME, *RATES)).encode() + b"\n")
    return rows


def _table(chunk: Samples) -> pl.DataFrame:
    columns = dict(zip(RATES, chunk.rate.T, strict=True))
    if chunk.accel is not None:
        columns.update(zip(ACCELS, chunk.accel.T, strict=True))
    if chunk.temperature is not None:
        columns[TEMPERATURE] = chunk.temperature
    # A missing time is spelled out, since a row of empty cells would read back as a blank line.
    cells = (pl.Series(name, values.copy(), nan_to_null=True) for name, values in columns.items())
    return pl.DataFrame([pl.Series(TIME, chunk.time), *cells])
