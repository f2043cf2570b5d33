"""Blocks of lines to columns of numbers, with a count of the rows that are damaged."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...core.units import Array
from ..recording import RecordingError
from .dates import counts_milliseconds, date_pattern, is_clock, seconds
from .layout import (
    AXES,
    BLANKS,
    BRACKETS,
    COMMENT,
    ERROR_ROW,
    MISSING,
    MONITOR,
    MONITOR_ARROW,
    Layout,
    cell_pattern,
    header_cells,
)
from .names import triples

_PADDING = ' \t"\u00a0'
_GROUPED = {".": r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$", ",": r"^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$"}
_SPACED = r"^[-+]?\d{1,3}([ '\u2019\u00a0\u202f]\d{3})+([.,]\d*)?$"
# What may differ between two copies of one header: a byte-order mark, a code page, a monitor's time.
_UNSTABLE = rf"^{MONITOR.pattern}|[^!-~]"
_SUSPECT_LINES = 20  # per block, tested for being another header
_SHOWN_CHARACTERS = 60


@dataclass
class Damage:
    """What was left out so far."""

    item: str = "line"
    """What a line is called."""
    lines: int = 0
    """All lines seen, which numbers the next."""
    rows: int = 0
    first_row: str = ""
    cells: int = 0
    """Of optional columns, in rows that were kept."""
    timeless: int = 0
    """Rows that were kept with no time."""

    def skip(self, count: int, line_index: int, line: str) -> None:
        self.rows += count
        shown = line if len(line) <= _SHOWN_CHARACTERS else f"{line[:_SHOWN_CHARACTERS]}..."
        self.first_row = self.first_row or f"{self.item} {self.lines + line_index + 1}: {shown!r}"


class CellParser:
    def __init__(
        self,
        layout: Layout,
        columns: Collection[int],
        essential: Collection[int],
        only: tuple[int, str] | None = None,
    ) -> None:
        """A row is skipped if it has the wrong width, or text in place of a number in an essential column.

        With `only`, just the rows that have this text in this column are read.
        """
        self._only = only
        self._layout, self._essential = layout, set(essential)
        self._columns = sorted(set(columns))
        heads = {c: [row[c] for row in layout.rows] for c in self._columns}
        self._clocks = {
            c: (date_pattern(cells), counts_milliseconds(cells))
            for c, cells in heads.items()
            if is_clock(cells)
        }
        self._marks = {c: layout.decimal_mark(c) for c in self._columns}
        self._units = {c: unit for c in self._columns if (unit := layout.cell_unit(c))}
        plain = not (
            only or self._clocks or self._units or layout.monitor or len(set(self._marks.values())) > 1
        )
        self._mark = self._marks[self._columns[0]] if plain else ""

    def parse(self, block: bytes, damage: Damage) -> dict[int, Array]:
        lines = block.count(b"\n") + (not block.endswith(b"\n"))
        table = self._clean(block, lines)
        if table is None:
            table = self._line_by_line(block, damage)
        damage.lines += lines
        if len(self._essential) > AXES:
            # With a time column, a row of nothing but separators is a spreadsheet's filler.
            table = table.filter(pl.any_horizontal(pl.col(str(c)).is_not_null() for c in self._columns))
        return {c: table[str(c)].to_numpy().astype(np.float64, copy=False) for c in self._columns}

    def _clean(self, block: bytes, lines: int) -> pl.DataFrame | None:
        """The fast way, for a block in which every line is a whole row of plain numbers."""
        separator, width = self._layout.separator, self._layout.width
        foreign = (b'"', b"#", b"%", b"/", *([b"."] if self._mark == "," else []))
        if not self._mark or block.count(separator.encode()) != lines * (width - 1):
            return None
        if any(mark in block for mark in foreign):
            return None
        schema = {str(c): pl.Float64 if c in self._marks else pl.String for c in range(width)}
        try:
            table = pl.read_csv(
                block,
                has_header=False,
                separator=separator,
                quote_char=None,
                schema=schema,
                decimal_comma=self._mark == ",",
                encoding="utf8-lossy",
            )
        except pl.exceptions.PolarsError:
            return None
        # polars refuses a long line, so with the right number of separators none is short.
        blanks = separator == BLANKS and any(table.null_count().row(0))
        return None if len(table) != lines or blanks else table

    def _line_by_line(self, block: bytes, damage: Damage) -> pl.DataFrame:
        layout, line, cells = self._layout, pl.col("line"), pl.col("cells")
        text = block.decode(errors="replace").removesuffix("\n")
        table = pl.DataFrame({"line": text.split("\n")}, schema={"line": pl.String}).with_row_index()
        comment = line.str.contains(COMMENT) & ~line.str.contains(ERROR_ROW)
        table = table.filter(line.str.contains(r"[^\s\x1a]") & ~comment)
        if layout.monitor:
            line = line.str.replace(MONITOR_ARROW, layout.separator, literal=True)
        if layout.separator == BLANKS or '"' in text:
            parts = (line + layout.separator).str.extract_all(cell_pattern(layout.separator))
        else:
            parts = line.str.split(layout.separator)
        padding = _PADDING + layout.separator
        table = table.with_columns(cells=parts).with_columns(
            (cells.list.len() >= layout.width)
            .and_(cells.list.slice(layout.width).list.join("").str.strip_chars(padding) == "")
            .alias("whole"),
            *(
                cells.list.get(c, null_on_oob=True).str.strip_chars(padding).alias(str(c))
                for c in self._columns
            ),
        )
        numbers = {c: self._numbers(c, table[str(c)]) for c in self._columns}
        junk = {
            c: (n.is_null() & ~table[str(c)].str.contains(MISSING)).fill_null(True)
            for c, n in numbers.items()
        }
        kept = table["whole"]
        for column in self._essential:
            kept = kept & ~junk[column]
        lost = self._without_headers(table.filter(~kept), damage)
        if self._only:
            cell = table["cells"].list.get(self._only[0], null_on_oob=True).str.strip_chars(padding)
            kept = kept & (cell == self._only[1]).fill_null(False)
        if len(lost):
            damage.skip(len(lost), lost["index"][0], lost["line"][0])
        damage.cells += sum(int((junk[c] & kept).sum()) for c in self._columns)
        return pl.DataFrame({str(c): values.filter(kept) for c, values in numbers.items()})

    def _without_headers(self, lines: pl.DataFrame, damage: Damage) -> pl.DataFrame:
        """Of the lines that are no rows, those that were meant as rows."""
        layout = self._layout
        known = [re.sub(_UNSTABLE, "", line) for line in layout.preamble]
        lines = lines.filter(~pl.col("line").str.replace_all(_UNSTABLE, "").is_in(known or [""]))
        if any(layout.names):
            suspects = lines.filter(pl.col("line").str.count_matches("[xyzXYZ]") >= AXES).head(_SUSPECT_LINES)
            for index, line in suspects.select("index", "line").iter_rows():
                cells = header_cells(line, layout.separator, layout.monitor)
                if triples(cells, "gyro") and len(cells) == layout.width:
                    raise RecordingError(
                        f"{damage.item} {damage.lines + index + 1} is a header unlike the first: "
                        "split the file there"
                    )
        return lines.filter(pl.col("line").str.contains(r"\d"))  # a message with no digit was never a sample

    def _numbers(self, column: int, cells: pl.Series) -> pl.Series:
        if column in self._clocks:
            return seconds(cells, *self._clocks[column])
        if column in self._units:
            cells = cells.str.strip_suffix(self._units[column]).str.strip_chars()
        mark = self._marks[column]
        if mark == ".":
            plain = cells.cast(pl.Float64, strict=False)
            if plain.null_count() == (cells == "").sum():
                return plain
        cell = pl.col("cell").str.replace(r"^\(([\d.,]+)\)$", "-$1").str.strip_chars(BRACKETS)
        cell = cell.str.replace("\u2212", "-", literal=True)
        ungrouped = (
            pl.when(cell.str.contains(_GROUPED[mark]))
            .then(cell.str.replace_all("," if mark == "." else ".", "", literal=True))
            .when(cell.str.contains(_SPACED))
            .then(cell.str.replace_all(r"[^-+\d.,]", ""))
            .otherwise(cell)
        )
        number = ungrouped.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        return cells.to_frame("cell").select(number).to_series()
