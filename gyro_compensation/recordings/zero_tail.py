"""After a power loss a file can have its full length, with zeros where the last data should be."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import Any, BinaryIO

SECTOR_BYTES = 512  # fewer zeros than this are part of a message
_SEARCH_BYTES = 1 << 16
_ZEROS = bytes(_SEARCH_BYTES)


def written_size(path: Path) -> int:
    """The file's size without such a tail."""
    with path.open("rb") as file:
        size = end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(end - _SEARCH_BYTES, 0))
            piece = file.read(end - start)
            # A comparison is many times quicker than `rstrip`, and a tail may be gigabytes long.
            end = start if piece == _ZEROS else start + len(piece.rstrip(b"\0"))
            if end > start:
                break
    return end if size - end >= SECTOR_BYTES else size


def open_written(path: Path, kept_zeros: int = 0) -> BinaryIO:
    """Open the file as if it ended before such a tail, so that no zero is read as a rate."""
    return io.BufferedReader(_Shortened(path, kept_zeros))


class _Shortened(io.FileIO):
    def __init__(self, path: Path, kept_zeros: int) -> None:
        super().__init__(path)
        self._end = min(written_size(path) + kept_zeros, path.stat().st_size)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return super().seek(self._end + offset) if whence == os.SEEK_END else super().seek(offset, whence)

    def readinto(self, buffer: Any, /) -> Any:
        return super().readinto(memoryview(buffer)[: max(self._end - self.tell(), 0)])
