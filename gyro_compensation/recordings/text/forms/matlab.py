"""A MATLAB file, through scipy. Its vectors and matrices of one length become the columns of a table."""

from __future__ import annotations

import math
import re
import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...compression import MAX_UNPACKED_BYTES, PIECE_BYTES
from ...options import ReadOptions
from ...recording import Recording, RecordingError, library_errors
from ..layout import AXES, MAX_COLUMNS
from ..names import triples, understand
from . import Form

_HEADER_BYTES, _COMPRESSED = 128, 15
_BLOCK_CELLS = 1 << 17
_RATE = re.compile(r"(?i)(.*\.)?(f_?s|odr|sampl(e|ing)_?(rate|freq(uency)?))(_?hz)?")
_REFUSAL = "save plain arrays with save(..., '-v7'), or export a CSV file with writetable"


def open_matlab(recording: Recording, options: ReadOptions) -> Form:
    from scipy.io import loadmat

    _check_size(recording.path)
    with (
        library_errors("the MATLAB file", _REFUSAL),
        recording.path.open("rb") as file,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        content = loadmat(file, simplify_cells=True)
        arrays = dict(_arrays({name: value for name, value in content.items() if not name.startswith("__")}))
    columns = _columns({name: array for name, array in arrays.items() if array.size > 1})
    if not columns:
        raise RecordingError(f"it holds no numeric arrays; tables and objects cannot be read: {_REFUSAL}")
    names = list(columns)
    gyros = [names[axes[0]] for axes in triples(names, "gyro")]
    # The length of the gyro that is named, or else of any gyro, or else of most columns.
    named = [name for name in names if name in re.split(r"\s*[=,]\s*", options.columns)]
    chosen = [name for name in gyros if name.startswith(options.imu_topic)]
    lengths = Counter(len(columns[name]) for name in named or chosen or names)
    count = max(lengths, key=lambda length: length * lengths[length])
    kept = {name: values for name, values in columns.items() if len(values) == count}
    if lost := [name for name in names if name not in kept and understand(name).quantity]:
        recording.warn(
            f"{', '.join(lost)} are left out, since they do not have the {count} rows of the others"
        )
    rates = [
        float(value.item()) for name, value in arrays.items() if value.size == 1 and _RATE.fullmatch(name)
    ]
    title = "".join(f"Sample rate: {rate:f} Hz\n" for rate in rates[:1] if 0 < rate < math.inf)

    def table() -> Iterator[bytes]:
        step = _BLOCK_CELLS // len(kept)
        for start in range(0, count, step):
            text = BytesIO()
            text.write(b"" if start else title.encode())
            rows = {name: values[start : start + step].astype(float) for name, values in kept.items()}
            pl.DataFrame(rows).write_csv(text, include_header=not start)
            recording.progress = (start + step) / count
            yield text.getvalue()

    return Form("MATLAB file", table, item="row", own_lines=1 + bool(title))


def _arrays(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """The real arrays, also those inside structs."""
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _arrays(field, f"{path}.{name}".lstrip("."))
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        # A struct for each sample.
        fields = [dict(_arrays(item, path)) for item in value]
        for name, first in fields[0].items():
            if first.size <= AXES and all(np.shape(item.get(name, [])) == first.shape for item in fields):
                yield name, np.array([item[name] for item in fields])
    elif isinstance(value, int | float | np.ndarray) and (array := np.asarray(value)).dtype.kind in "fiu":
        yield path, array


def _columns(arrays: dict[str, Any]) -> dict[str, Any]:
    columns = {}
    for name, array in arrays.items():
        if array.ndim == 1:
            columns[name] = array
        elif array.ndim == 2 and min(array.shape) < MAX_COLUMNS:
            vectors = array.T if array.shape[0] >= array.shape[1] else array
            parts = "xyz" if len(vectors) == AXES else range(1, len(vectors) + 1)
            columns.update({f"{name}_{part}": vector for part, vector in zip(parts, vectors, strict=True)})
    if len(columns) > MAX_COLUMNS:
        raise RecordingError(f"its arrays have {len(columns)} columns, more than the limit of {MAX_COLUMNS}")
    return columns


def _check_size(path: Path) -> None:
    """scipy unpacks each variable whole."""
    size = stored = path.stat().st_size
    with path.open("rb") as file, library_errors("the MATLAB file", _REFUSAL):
        header = file.read(_HEADER_BYTES)
        if header.startswith(b"MATLAB 7.3"):
            raise RecordingError(f"this is a MATLAB file of version 7.3, which is HDF5: {_REFUSAL}")
        tag = struct.Struct(">II" if header.endswith(b"MI") else "<II")
        while size <= MAX_UNPACKED_BYTES and header.startswith(b"MATLAB") and (start := file.read(tag.size)):
            kind, length = tag.unpack(start)
            if kind != _COMPRESSED:
                file.seek(length, 1)
                continue
            stream, packed = zlib.decompressobj(), file.read(min(length, stored))
            size -= len(packed)
            for at in range(0, len(packed), PIECE_BYTES >> 4):  # zlib expands a thousand times at most
                if size <= MAX_UNPACKED_BYTES:
                    size += len(stream.decompress(packed[at : at + (PIECE_BYTES >> 4)]))
    if size > MAX_UNPACKED_BYTES:
        raise RecordingError(
            f"the MATLAB file unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB: "
            "save only the IMU's arrays, or export a CSV file"
        )
