"""A spreadsheet's workbook (.xlsx, .xlsb, .xls, .ods), through calamine."""

from __future__ import annotations

import csv
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from io import StringIO
from itertools import islice
from pathlib import Path
from typing import Any

from ...compression import MAX_UNPACKED_BYTES, PIECE_BYTES
from ...options import ReadOptions
from ...recording import Recording, RecordingError, library_errors
from ..layout import AXES, has_gyro_header
from ..source import HEAD_LINES
from . import Form

MAX_CELLS = 50_000_000  # in the rectangle around a sheet's values, each of which takes 32 bytes
_BLOCK_ROWS = 1 << 13
_PARTS = re.compile(r"xl/workbook\.(xml|bin)|content\.xml")
_LETTERS = 26
_REFUSAL = "save the sheet as CSV"


def open_workbook(recording: Recording, options: ReadOptions) -> Form:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    if zipfile.is_zipfile(recording.path):
        _check_archive(recording.path)
    with library_errors("the workbook", _REFUSAL), recording.path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if options.imu_topic and options.imu_topic not in names:
            raise RecordingError(f"--imu-topic {options.imu_topic} is no sheet; the workbook has {names}")
        sheets = [book.get_sheet_by_name(name) for name in names if options.imu_topic in ("", name)]
    sheets = [sheet for sheet in sheets if sheet.height]
    if len(sheets) > 1:
        heads = {
            sheet.name: _text(list(islice(sheet.iter_rows(), HEAD_LINES))).splitlines() for sheet in sheets
        }
        sheets = [sheet for sheet in sheets if has_gyro_header(heads[sheet.name])] or [
            sheet for sheet in sheets if sheet.width >= AXES
        ]
    if len(sheets) != 1:
        listing = ", ".join(repr(sheet.name) for sheet in sheets)
        raise RecordingError(
            f"choose the sheet with --imu-topic: {listing}" if sheets else "no sheet has a table"
        )
    (sheet,) = sheets

    def table() -> Iterator[bytes]:
        rows, done = sheet.iter_rows(), 0
        while block := list(islice(rows, _BLOCK_ROWS)):
            done += len(block)
            recording.progress = done / sheet.height
            yield _text(block).encode()

    return Form(f"workbook, sheet {sheet.name!r}", table, item="row", own_lines=0)


def _text(rows: list[list[Any]]) -> str:
    if rows and len(rows[0]) == 1:  # a text log that was pasted, and never split into columns
        return "".join(f"{_cell(cell)}\n" for (cell,) in rows)
    text = StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, str):
        return value.replace("\r", " ").replace("\n", " ")
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    return f"{value}T00:00:00.0" if isinstance(value, date) else value  # midnight comes as a bare date


def _check_archive(path: Path) -> None:
    """calamine holds a sheet whole, and ends the process if there is no room for it."""
    try:
        with zipfile.ZipFile(path) as archive:
            if not any(map(_PARTS.fullmatch, archive.namelist())):
                raise RecordingError("this is a zip archive: unpack it, and name the log inside")
            if (size := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
                raise RecordingError(
                    f"the workbook unpacks to {size >> 20} MiB, more than the limit of "
                    f"{MAX_UNPACKED_BYTES >> 20} MiB: {_REFUSAL}"
                )
            for part in archive.infolist():
                with archive.open(part) as stream:  # reading also proves the size that the archive states
                    _check_extent(iter(lambda stream=stream: stream.read(PIECE_BYTES), b""))  # type: ignore[misc]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError, ValueError) as error:
        raise RecordingError(f"the workbook is damaged ({error}): {_REFUSAL}") from None


def _check_extent(pieces: Iterator[bytes]) -> None:
    rows, columns, tail = 0, _LETTERS, b""
    for piece in pieces:
        text, tail = tail + piece, piece[-200:]
        rows = max([rows, *map(int, re.findall(rb'<row r="(\d{1,9})"', text)[-1:])])
        # Only a cell with a value counts; a formatted empty one ends in "/>".
        for letters in set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^<>/]*>', text)):
            number = sum((letter - ord("@")) * _LETTERS**place for place, letter in enumerate(letters[::-1]))
            columns = max(columns, number)
    if rows * columns > MAX_CELLS:
        raise RecordingError(
            f"a sheet spans {rows} rows and {columns} columns, more than the limit of {MAX_CELLS} cells: "
            f"clear its stray cells, or {_REFUSAL}"
        )
