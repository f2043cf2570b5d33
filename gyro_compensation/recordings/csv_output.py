"""The product's own CSV."""

from __future__ import annotations

import gzip
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from ..core.samples import Compensated, Samples
from ..core.units import Array
from ..storage.files import staged

if TYPE_CHECKING:
    import polars as pl

TIME = "time [s]"
RATES = tuple(f"g{axis} [rad/s]" for axis in "xyz")
ACCELS = tuple(f"a{axis} [m/s^2]" for axis in "xyz")
TEMPERATURE = "temperature [degC]"
ORIENTATION = ("qx", "qy", "qz", "qw")
BIASES = tuple(f"bias_{axis} [rad/s]" for axis in "xyz")
SIGMAS = tuple(f"bias_sigma_{axis} [rad/s]" for axis in "xyz")
STILL, HEADING = "still", "heading [rad]"
GZIP_LEVEL = 1  # sensor noise hardly shrinks further at the slower levels


def write_csv(path: Path | str, chunks: Iterable[Samples]) -> int:
    """Write one row per sample, whole or not at all, with numbers that read back exactly.

    A name that ends in .gz is compressed. Returns the number of rows.
    """
    return write_columns(path, map(_sample_columns, filter(len, chunks)))


def result_columns(chunk: Samples, result: Compensated, heading: Array | None = None) -> dict[str, Any]:
    """The chunk as it was compensated. With a `heading`, what the compensator knew is added too."""
    accel = chunk.accel if result.accel is None else result.accel
    columns = _sample_columns(replace(chunk, rate=result.rate, accel=accel))
    if result.orientation is not None:
        columns.update(zip(ORIENTATION, result.orientation.T, strict=True))
    if heading is not None:
        columns.update(zip(BIASES + SIGMAS, (*result.bias.T, *result.bias_deviation.T), strict=True))
        columns |= {STILL: result.still.astype("uint8"), HEADING: heading}
    return columns


def write_columns(path: Path | str, chunks: Iterable[dict[str, Any]]) -> int:
    """The same as `write_csv`, for chunks of named columns."""
    path = Path(path)
    with staged(path) as scratch, ExitStack() as stack:
        file: Any = stack.enter_context(scratch.open("wb"))
        if path.suffix.lower() == ".gz":
            file = stack.enter_context(gzip.GzipFile(fileobj=file, mode="wb", compresslevel=GZIP_LEVEL))
        # polars lets go of the interpreter lock, so one chunk is written while the caller makes the next.
        writer = stack.enter_context(ThreadPoolExecutor(1))
        rows, pending = 0, None
        for chunk in chunks:
            table = _table(chunk)
            if pending:
                pending.result()
            pending = writer.submit(_append, file, table, header=not rows)
            rows += len(table)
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


def _sample_columns(chunk: Samples) -> dict[str, Any]:
    columns = {TIME: chunk.time, **dict(zip(RATES, chunk.rate.T, strict=True))}
    if chunk.accel is not None:
        columns.update(zip(ACCELS, chunk.accel.T, strict=True))
    if chunk.temperature is not None:
        columns[TEMPERATURE] = chunk.temperature
    return columns


def _table(columns: dict[str, Any]) -> pl.DataFrame:
    import polars as pl  # here, so that reading a bag does not need it

    # A missing time is spelled out, since a row of empty cells would read back as a blank line.
    return pl.DataFrame([pl.Series(name, v.copy(), nan_to_null=name != TIME) for name, v in columns.items()])
