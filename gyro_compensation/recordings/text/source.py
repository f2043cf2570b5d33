"""A text file as blocks of whole lines, whatever its compression, encoding and line ends."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from ..compression import DamagedStream, bounded_pieces, check_start, compression_of
from ..recording import Recording, RecordingError
from ..zero_tail import SECTOR_BYTES, open_written

BLOCK_BYTES = 1 << 21
MAX_LINE_BYTES = 1 << 20  # a PlotJuggler export of a whole robot stays below a tenth of this
MAX_GROWTH = 200  # of a compressed file; sensor noise keeps real logs below a tenth of this
# Every decision is taken from the start of the file, so that no later row changes an earlier one.
HEAD_LINES = 300
HEAD_BYTES = 1 << 17  # fewer lines if they are long
_FEWEST_HEAD_LINES = 8
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def blocks(recording: Recording) -> Iterator[bytes]:
    """Lines that end in a line feed; a last line without one is a block of its own.

    The text is UTF-8, or a code page that agrees with it on digits.
    """
    held: list[bytes] = []
    size = open_line = 0
    for piece in _line_feeds(_transcoded(_plain(recording))):
        # A piece is shorter than the limit, so only a line that spans pieces can exceed it.
        first_end = piece.find(b"\n")
        open_line += len(piece) if first_end < 0 else first_end
        if open_line > MAX_LINE_BYTES:
            raise RecordingError(
                f"a line is longer than the limit of {MAX_LINE_BYTES} bytes: is this a table?"
            )
        held.append(piece)
        size += len(piece)
        if first_end >= 0:
            end = piece.rfind(b"\n") + 1
            open_line = len(piece) - end
            if size >= BLOCK_BYTES:
                yield _colourless(b"".join([*held[:-1], piece[:end]]))
                held, size = [piece[end:]], open_line
    rest = b"".join(held)
    yield from filter(None, map(_colourless, (rest[: len(rest) - open_line], rest[len(rest) - open_line :])))


def _colourless(block: bytes) -> bytes:
    """A terminal's capture keeps the codes that coloured its lines."""
    return re.sub(rb"\x1b\[[\d;]*[mK]", b"", block) if b"\x1b" in block else block


def head_lines(blocks: Iterator[bytes]) -> list[str]:
    lines: list[str] = []
    size = 0
    for line in islice(chain.from_iterable(block.splitlines() for block in blocks), HEAD_LINES):
        lines.append(decode(line).replace("\ufeff", ""))
        size += len(line)
        if size > HEAD_BYTES and len(lines) >= _FEWEST_HEAD_LINES:
            break
    return lines


def decode(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        # Beyond ASCII only the degree, micro and square signs matter, and Western code pages agree on them.
        return line.decode("cp1252", errors="replace")


def check_growth(path: Path) -> None:
    with open_written(path) as file:
        if compression := compression_of(file.read(8)):
            file.seek(0)
            check_start(file, compression, MAX_GROWTH)


def _plain(recording: Recording) -> Iterator[bytes]:
    with recording.path.open("rb") as file:
        compression = compression_of(file.read(8))
    # In plain text some of the zeros stay, to mark the line that they cut.
    with open_written(recording.path, 0 if compression else SECTOR_BYTES) as file:
        size = max(file.seek(0, os.SEEK_END), 1)
        file.seek(0)
        try:
            for piece in bounded_pieces(file, compression, MAX_GROWTH):
                recording.progress = file.tell() / size
                yield piece
        except EOFError:
            recording.warn(f"the {compression} file was cut off; it is read as far as it goes")
        except DamagedStream as error:
            raise RecordingError(f"the {compression} data is damaged ({error})") from None


def _transcoded(plain: Iterator[bytes]) -> Iterator[bytes]:
    start = next(plain, b"").removeprefix(codecs.BOM_UTF8)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "")
    # With no mark, UTF-16 shows by the zero in every other byte.
    even, odd = start[0:512:2], start[1:512:2]
    if not encoding and abs(even.count(0) - odd.count(0)) > len(even) / 2:
        encoding = "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    if not encoding:
        return chain([start], plain)
    return (text.encode() for text in codecs.iterdecode(chain([start], plain), encoding, "replace"))


def _line_feeds(stream: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for piece in stream:
        if after_return:
            piece = piece.removeprefix(b"\n")
        after_return = piece.endswith(b"\r")
        if b"\r" in piece:
            piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if piece == bytes(len(piece)):
            piece = b""  # at a fraction of the pattern's cost
        elif b"\0" in piece:
            # A power loss leaves zeros in place of text. The mark keeps the line they cut from being read.
            piece = re.sub(rb"(?<=[^\n\0])\0\0+", b"?\n", piece).replace(b"\0", b"")
        yield piece
