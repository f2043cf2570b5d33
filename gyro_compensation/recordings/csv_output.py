"""The product's own CSV."""

from __future__ import annotations

import gzip
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from ..core.samples import Samples
from ..core.storage.files import staged

if TYPE_CHECKING:
    import polars as pl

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
        # polars lets go of the interpreter lock, so one chunk is written while the caller makes the next.
        writer = stack.enter_context(ThreadPoolExecutor(1))
        rows, pending = 0, None
        for chunk in filter(len, chunks):
            table = _table(chunk)
            if pending:
                pending.result()
            pending = writer.submit(_append, file, table, header=not rows)
            rows += len(chunk)
        if pending:
            pending.result()
        else:
            file.write(",".join((TIME, *RATES)).encode() + b"\n")
    return rows


def _append(file: BinaryIO, table: pl.DataFrame, *, header: bool) -> None:
    # Through a buffer, so that a full disk is Python's OSError and not one of polars' errors.
    text = BytesIO()
    table.write_csv(text, include_header=header)
    file.write(text.getbuffer())


def _table(chunk: Samples) -> pl.DataFrame:
    import polars as pl  # here, so that reading a bag does not need it

    columns = dict(zip(RATES, chunk.rate.T, strict=True))
    if chunk.accel is not None:
        columns.update(zip(ACCELS, chunk.accel.T, strict=True))
    if chunk.temperature is not None:
        columns[TEMPERATURE] = chunk.temperature
    # A missing time is spelled out, since a row of empty cells would read back as a blank line.
    cells = (pl.Series(name, values.copy(), nan_to_null=True) for name, values in columns.items())
    return pl.DataFrame([pl.Series(TIME, chunk.time.copy()), *cells])
