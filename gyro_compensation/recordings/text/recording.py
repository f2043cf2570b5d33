"""A table in a text file, or in a file of another form that is turned into such text."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from ...core.samples import Samples
from ...core.units import Array, Mask
from ..options import ReadOptions
from ..recording import Recording, RecordingError
from ..units import Unit
from . import source
from .cells import CellParser, Damage
from .clock import RowClock, Table
from .columns import find_columns, label
from .dialects import recognise
from .forms import Form, ardupilot, echo, labelled, sentences
from .instances import find_instance
from .layout import SEPARATORS, find_layout, has_gyro_header, is_number, split
from .quantities import Quantities
from .time_column import find_time_column, nanosecond_column

HEAD_ROWS = 1000


def after_lines(blocks: Iterator[bytes], count: int) -> Iterator[bytes]:
    for block in blocks:
        if count:
            parts = block.split(b"\n", count)
            count -= len(parts) - 1
            block = b"" if count else parts[-1]
        if block:
            yield block


def report(recording: Recording, damage: Damage) -> None:
    recording.facts["rows skipped"] = str(damage.rows)
    if damage.rows:
        rows = (
            "1 damaged row was skipped,"
            if damage.rows == 1
            else f"{damage.rows} damaged rows were skipped; the first is"
        )
        recording.warn(f"{rows} {damage.first_row}")
    if damage.timeless:
        recording.warn(f"{damage.timeless} {'row has' if damage.timeless == 1 else 'rows have'} no time")
    if damage.cells:
        recording.warn(
            f"{damage.cells} acceleration or temperature cells hold no number and count as missing"
        )


class TextRecording(Recording):
    def __init__(
        self, path: Path, options: ReadOptions, opener: Callable[[Recording, ReadOptions], Form] | None = None
    ) -> None:
        """`opener` is for a binary file."""
        super().__init__(path)
        self.note("format", "")  # to stand first
        source.check_growth(path)
        form = opener(self, options) if opener else self._find_form(options)
        self._form = form or Form("", partial(source.blocks, self), own_lines=0)
        layout = find_layout(source.head_lines(self._form.blocks()))
        layout, dialect = (layout, form.dialect) if form and form.dialect else recognise(layout, path)
        self._layout, self._dialect = layout, dialect
        kind = form.name if form else f"text, {layout.width} columns between {SEPARATORS[layout.separator]}"
        self.note("format", kind + (f" ({dialect.name})" if dialect.name else ""))
        if layout.mismatch:
            self.warn(f"{layout.mismatch}, so the header is not used")
        columns = find_columns(layout, dialect, options)
        self._only = find_instance(self, layout, columns, options)
        if self._only:
            self.note("rows", f"those with {self._only[1]} in {label(layout, self._only[0])}")
        for column in filter(layout.rises, columns.gyro):
            self.warn(f"{label(layout, column)} is read as a rate, but rises in every row as a clock does")
        quantities = Quantities(self, layout, dialect, options)
        self._gyro = quantities.gyro(columns)
        partners = [nanosecond_column(layout, column) for column in columns.time]
        optional = [*chain(*columns.accel), *columns.temperature, *columns.time, *columns.counter, *partners]
        head = self._head([column for column in optional if column is not None])
        with np.errstate(all="ignore"):
            self._timing = find_time_column(self, layout, columns, head, options, quantities.stated)
            self._accel = quantities.accel(columns, head)
            self._temperature = quantities.temperature(columns, head)
        essential = [*self._gyro, *self._timing.columns]
        self._parser = CellParser(
            layout, [*essential, *self._accel, *self._temperature], essential, self._only
        )
        if any(layout.decimal_mark(column) == "," for column in self._gyro):
            self.facts["format"] += ", decimal commas"
        self._check_marks(essential)
        quantities.check_counts(self._gyro, head)
        if len(layout.rows) > 1:
            self._check_readable()

    def _find_form(self, options: ReadOptions) -> Form | None:
        blocks = partial(source.blocks, self)
        lines = source.head_lines(blocks())
        if form := ardupilot.find_text(lines, blocks, self, options) or echo.find(lines, blocks):
            return form
        form = sentences.find(lines, blocks) or labelled.find(lines, blocks)
        return None if form and has_gyro_header(lines) else form  # a table may have a column like "mode=1"

    def _check_marks(self, columns: list[int]) -> None:
        layout = self._layout
        # Between commas a point is always a decimal mark.
        pattern = r"\d,\d{3}$" if layout.separator == "," else r"\d[.,]\d{3}$"
        cell = next((row[c] for row in layout.rows for c in columns if re.search(pattern, row[c])), "")
        if cell and not layout.proven_mark:
            taken = "thousands" if layout.separator == "," else "decimal"
            self.warn(
                f"{cell} may have a decimal or a thousands mark, and is read with a {taken} mark: "
                "if that is wrong, save the file with decimal points and no thousands marks"
            )

    def _check_readable(self) -> None:
        damage = Damage(self._form.item)
        for table in self._tables(self._parser, damage):
            if len(table[next(iter(self._gyro))]):
                return
            if damage.rows >= HEAD_ROWS:
                break
        if damage.rows:
            raise RecordingError(f"no row has numbers for the time and the rates; see {damage.first_row}")

    def _head(self, optional: list[int]) -> Table:
        """The first rows of these columns. With interleaved topics, each column has its own."""
        parser = CellParser(self._layout, [*self._gyro, *optional], self._gyro, self._only)
        tables, count = [{column: np.empty(0) for column in (*self._gyro, *optional)}], 0
        for table in self._tables(parser, Damage()):
            tables.append(table)
            count += len(next(iter(table.values())))
            if count >= HEAD_ROWS:
                break
        table = {column: np.concatenate([part[column] for part in tables]) for column in tables[0]}
        rows = self._has_rate(table) if self._dialect.interleaved else slice(None)
        return {
            column: (values[rows] if np.isfinite(values[rows]).any() else values)[:HEAD_ROWS]
            for column, values in table.items()
        }

    def _has_rate(self, table: Table) -> Mask:
        return ~np.all([np.isnan(table[column]) for column in self._gyro], axis=0)

    def _tables(self, parser: CellParser, damage: Damage) -> Iterator[Table]:
        layout, first = self._layout, True
        for index, text in enumerate(layout.preamble):
            cells = split(text, layout.separator, monitor=layout.monitor)
            if 2 * sum(map(is_number, cells)) > len(cells) + 1:
                damage.skip(1, index, text)
        damage.lines = layout.first_line - self._form.own_lines
        for block in after_lines(self._form.blocks(), layout.first_line):
            # A capture of a serial port begins and ends in the middle of a line.
            line, ended, rest = (
                block.partition(b"\n") if first or not block.endswith(b"\n") else (b"", b"", b"")
            )
            text = source.decode(line)
            cut_start = first and not any(layout.names) and layout.looks_cut(text, 0)
            first = False
            if cut_start or (line and not ended and layout.looks_cut(text, layout.width - 1)):
                damage.skip(1, 0, text)
                damage.lines += 1
                block = rest
            if block:
                yield parser.parse(block, damage)

    def chunks(self) -> Iterator[Samples]:
        # polars lets go of the interpreter lock, so the next block is parsed while the caller works.
        chunks = self._chunks()
        with ThreadPoolExecutor(1) as parser:
            coming = parser.submit(next, chunks, None)
            while (chunk := coming.result()) is not None:
                coming = parser.submit(next, chunks, None)
                yield chunk

    def _chunks(self) -> Iterator[Samples]:
        damage, clock = Damage(self._form.item), RowClock(self._timing)
        held_temperature = np.nan
        try:
            for table in self._tables(self._parser, damage):
                if self._dialect.interleaved:
                    keep = self._has_rate(table)
                    for column in self._temperature:
                        table[column], held_temperature = _carried(table[column], keep, held_temperature)
                    table = {column: values[keep] for column, values in table.items()}
                if count := len(next(iter(table.values()))):
                    with np.errstate(all="ignore"):
                        samples = self._samples(table, clock.seconds(table, count))
                    damage.timeless += int(np.isnan(samples.time).sum())
                    yield samples
        except RecordingError as error:
            raise RecordingError(f"{self.path}: {error}") from None
        report(self, damage)
        if clock.wraps:
            self.facts["time wraps"] = f"{clock.wraps}, undone"

    def _samples(self, table: Table, time: Array) -> Samples:
        def si(units: dict[int, Unit]) -> Array:
            return np.column_stack([unit.to_si(table[column]) for column, unit in units.items()])

        rate, accel = si(self._gyro), si(self._accel) if self._accel else None
        if frame := self._turned:
            rate, accel = frame.to_ros(rate), None if accel is None else accel @ frame.rotation.T
        return Samples(time, rate, accel, si(self._temperature)[:, 0] if self._temperature else None)


def _carried(values: Array, keep: Mask, held: float) -> tuple[Array, float]:
    """Give each kept row the latest value since the kept row before. What is left over is held."""
    kept, given = np.flatnonzero(keep), np.flatnonzero(~np.isnan(values))
    latest = np.full(len(kept) + 1, np.nan)
    latest[0] = held
    latest[np.searchsorted(kept, given)] = values[given]
    moved = np.full(len(values), np.nan)
    moved[kept] = latest[:-1]
    return moved, float(latest[-1])
