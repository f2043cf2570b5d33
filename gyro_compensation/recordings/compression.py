"""Decompression that gives up what it can of a stream that was cut off."""

from __future__ import annotations

import bz2
import gzip
import lzma
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from io import BytesIO
from typing import Any, BinaryIO

from .recording import RecordingError

MAGICS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
PIECE_BYTES = 1 << 18
MAX_UNPACKED_BYTES = 1 << 29  # of a format that is held in memory; a full sheet of eight columns is 380 MB
# A stream may be of any length, but no stretch of this size may have grown like a run of one byte.
UNCHECKED_BYTES = 1 << 26


class DamagedStream(Exception):
    """Compressed data is wrong, not merely short."""


def bounded_pieces(file: BinaryIO, compression: str, limit: int, stretches: int = 1) -> Iterator[bytes]:
    """As `pieces`, but refuses data that grows more than `limit` times over so many `UNCHECKED_BYTES`."""
    plain, start = 0, file.tell()
    for piece in pieces(file, compression):
        plain += len(piece)
        if plain > stretches * UNCHECKED_BYTES:
            if plain > limit * (file.tell() - start):
                raise RecordingError(
                    f"it unpacks to more than {limit} times its size, which is the limit: "
                    "if it really is a recording, unpack it first"
                )
            plain, start = 0, file.tell()
        yield piece


def check_start(file: BinaryIO, compression: str, limit: int) -> None:
    """Apply that limit to the first stretch at once, which is far quicker than parsing it."""
    with suppress(EOFError, DamagedStream):  # the reader words these
        for _ in bounded_pieces(file, compression, limit):
            if file.tell() * limit > UNCHECKED_BYTES + PIECE_BYTES:
                break


def compression_of(start: bytes) -> str:
    """The compression that a file's first bytes announce; empty for none."""
    return next((name for magic, name in MAGICS.items() if start.startswith(magic)), "")


def pieces(file: BinaryIO, compression: str) -> Iterator[bytes]:
    """The plain bytes. Raises EOFError after the last readable piece if the stream was cut off."""
    stream = _open(file, compression)
    damage = (OSError, RuntimeError, zlib.error, lzma.LZMAError)
    errors: tuple[type[Exception], ...] = (*damage, zstd().ZstdError) if compression == "zstd" else damage
    try:
        # Unlike `read`, `read1` does not drop what it has already decompressed when it meets the cut.
        while piece := stream.read1(PIECE_BYTES):
            yield piece
    except errors as error:
        if getattr(error, "errno", None):
            raise  # the disk failed, not the data
        raise DamagedStream(str(error)) from error


def expand(data: bytes, compression: str, limit: int) -> bytes:
    """As much of `data` as is there. More than `limit` plain bytes count as damage."""
    if compression in ("", "none"):
        return data
    parts, size = [], 0
    try:
        for piece in pieces(BytesIO(data), compression):
            parts.append(piece)
            size += len(piece)
            if size > limit:
                raise DamagedStream(f"it expands to more than {limit} bytes")
    except EOFError:
        pass
    return b"".join(parts)


@cache  # an import that fails is tried anew each time, and a bag may compress every message
def zstd() -> Any:
    """Python's zstd module, which rosbags installs as a backport before 3.14."""
    try:
        from compression import zstd as module
    except ImportError:
        from backports import zstd as module  # type: ignore[no-redef, unused-ignore]
    return module


def _open(file: BinaryIO, compression: str) -> Any:
    match compression:
        case "":
            return file
        case "gzip":
            return gzip.GzipFile(fileobj=file)
        case "bz2":
            return bz2.BZ2File(file)
        case "xz":
            return lzma.LZMAFile(file)
        case "zstd":
            return zstd().ZstdFile(file)
        case "lz4":
            import lz4.frame

            return lz4.frame.LZ4FrameFile(file)
    raise DamagedStream(f"unknown compression {compression!r}")
