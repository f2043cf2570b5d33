"""A long series of numbers in a temporary file, so that memory does not grow with the recording."""

from __future__ import annotations

import tempfile
from typing import Any

import numpy as np
import numpy.typing as npt

from ..core.units import Array
from .errors import AnalysisError

# Rows handled at a time: a few MB.
CHUNK = 2**18


class Column:
    """Append, then read by slice. The file has no name, so it goes however the process ends.

    It is read and not mapped, because mapped pages count as the process's memory.
    """

    def __init__(self, dtype: npt.DTypeLike = np.float64) -> None:
        self._dtype = np.dtype(dtype)
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (close() ends it)
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def append(self, values: npt.NDArray[Any]) -> None:
        rest = np.ascontiguousarray(values, self._dtype).data.cast("B")
        try:
            self._file.seek(self._length * self._dtype.itemsize)
            while len(rest):
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise AnalysisError(
                f"cannot keep the samples in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from error
        self._length += len(values)

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(self._length)
        values = np.empty(max(stop - start, 0), self._dtype)
        self._file.seek(start * self._dtype.itemsize)
        self._file.readinto(values.data)
        return values.astype(float, copy=False)

    def close(self) -> None:
        self._file.close()


Numbers = Column | Array
"""Whatever gives an array for a slice."""
