"""The shape of a table, from its first lines: separator, header, width and decimal mark."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import zip_longest

import numpy as np

from ...core.units import Array
from ..recording import RecordingError
from ..units import UNITS, find_unit
from .dates import is_clock
from .names import LONGEST_NAME, triples
from .stacked import stacked_names

MAX_COLUMNS = 10_000
BLANKS = " "
"""As a separator: any run of spaces and tabs."""
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", BLANKS: "spaces"}
MISSING = r"(?i)^(|n/?a|#n/a|null|none|ovf|-+|-?nan(\(ind\))?)$"
COMMENT = r"^\s*\"?(#|//|%)"
# A spreadsheet's #VALUE!, #N/A or ### in any language, and then a number: a row, although it begins with #.
ERROR_ROW = r"^\s*\"?#([^\sa-z,;|\"]+[!?]|N/?[ABDV]|##+)\"?\s*[,;|\s]\s*\"?[-+]?[.,]?[\d#]"
MONITOR_ARROW = " -> "  # Arduino's serial monitor puts the time of day and this before each line
RECEIVED = "time received"
MONITOR = re.compile(rf"\d\d:\d\d:\d\d\.\d+{MONITOR_ARROW}")
BRACKETS = "()[] "  # of a printed list, or around a negative number in a spreadsheet
AXES = 3
LISTED_COLUMNS = 30
_GYRO_HINT = re.compile(r"(?i)gyr|rate|ang|rot|omega|[xyz]\W*$")
_NUMBER = re.compile(r"(?i)[-+\u2212]?([.,]?\d([\d.,'\u00a0\u202f]*[\d.])?(e[-+]?\d+)?|nan|inf(inity)?)")
_WORDS_PER_COLUMN = 5  # as in "Time since start in ms"
_LONGEST_UNIT = 12
_UNIFORM_ROWS = 20  # this many with the same number of decimals show a fixed format


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]
    """One per column; empty texts if there is no header."""
    first_line: int
    """Lines before the first row."""
    preamble: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    """The cells of the first rows."""
    monitor: bool = False
    mismatch: str = ""
    """Why a header could not be used."""

    @property
    def width(self) -> int:
        return len(self.names)

    @cached_property
    def proven_mark(self) -> str:
        """The table's decimal mark; empty if no cell proves one, as 1,234 does not."""
        return _commonest(_proven_mark(cell) for row in self.rows for cell in row)

    def decimal_mark(self, column: int) -> str:
        cells = [row[column] for row in self.rows]
        likely = "," if self.separator != "," and any("," in cell for cell in cells) else "."
        return _commonest(map(_proven_mark, cells)) or self.proven_mark or likely

    def cell_unit(self, column: int) -> str:
        """The unit that most of the column's cells end in, as in "0.25 dps"."""
        units = Counter(_unit_in(row[column]) for row in self.rows if row[column])
        return units.most_common(1)[0][0] if units else ""

    def numbers(self, column: int) -> Array:
        """The column's first values, read roughly, to judge what it holds. NaN where that fails."""
        values = np.full(len(self.rows), np.nan)
        for index, row in enumerate(self.rows):
            if match := _NUMBER.match(row[column].strip(BRACKETS)):
                with suppress(ValueError):
                    values[index] = float(match[0].replace(",", "."))
        return values

    def rises(self, column: int) -> bool:
        """In every row, as only a clock or a counter does."""
        values = self.numbers(column)
        return len(values) > _UNIFORM_ROWS and bool((values[1:] > values[:-1]).all())

    def looks_cut(self, line: str, column: int) -> bool:
        """The line's cell has fewer decimals than a column that always has the same number."""
        others = {_decimals(row[column]) for row in self.rows[1:-1]}
        cells = split(line, self.separator, monitor=self.monitor)
        fixed = len(others) == 1 and len(self.rows) > _UNIFORM_ROWS and len(cells) == self.width
        return fixed and _decimals(cells[column]) < min(others)


def cell_pattern(separator: str) -> str:
    """Matches each cell of a line that has a separator appended, in Python's and in polars' dialect."""
    if separator == BLANKS:
        return r'"[^"]*"|\S+'
    escaped = re.escape(separator).replace("\\\t", r"\t")
    return rf' *"[^"]*(?:""[^"]*)*" *{escaped}|[^{escaped}]*{escaped}'


def split(line: str, separator: str, *, monitor: bool = False) -> list[str]:
    if monitor:
        line = line.replace(MONITOR_ARROW, separator, 1)
    if '"' not in line:
        return line.split() if separator == BLANKS else [cell.strip() for cell in line.split(separator)]
    cells = re.findall(cell_pattern(separator), line + separator)
    return [cell.removesuffix(separator).strip().strip('"').strip() for cell in cells]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip(BRACKETS)) or _unit_in(cell))


def _unit_in(cell: str) -> str:
    number = _NUMBER.match(cell)
    rest = cell[number.end() :].strip() if number else ""
    return (
        rest
        if 0 < len(rest) <= _LONGEST_UNIT and not re.match(r"[-+\d.,;|]", rest) and _is_unit(rest)
        else ""
    )


@lru_cache(maxsize=1024)
def _is_unit(text: str) -> bool:
    return any(find_unit(quantity, text) for quantity in UNITS)


def _commonest(marks: Iterable[str]) -> str:
    return next((mark for mark, _ in Counter(filter(None, marks)).most_common(1)), "")


def find_layout(lines: list[str]) -> Layout:
    monitor = 2 * sum(bool(MONITOR.match(line)) for line in lines) > sum(map(bool, lines))
    widest = max((line.count(mark) for line in lines for mark in "\t;|,"), default=0)
    if widest >= MAX_COLUMNS:
        raise RecordingError(f"a line has {widest + 1} columns, more than the limit of {MAX_COLUMNS}")
    if (widest := max((len(line.split()) for line in lines), default=0)) > _WORDS_PER_COLUMN * MAX_COLUMNS:
        raise RecordingError(f"a line has {widest} words, too many for the limit of {MAX_COLUMNS} columns")
    tables = {separator: _numeric_rows(lines, separator, monitor) for separator in SEPARATORS}
    scores = {separator: sum(map(_count_numbers, rows.values())) for separator, rows in tables.items()}
    # A wrong separator can find some numbers too, as commas do in 1,5;2,5;3,5, but not half as many.
    best = max(scores.values())
    for separator in (separator for separator, score in scores.items() if 2 * score >= best):
        if layout := _with_header(lines, separator, tables[separator], monitor):
            return layout
    raise RecordingError(f"no table of numbers in the first {len(lines)} lines: is this an IMU log?")


def has_gyro_header(lines: list[str]) -> bool:
    with suppress(RecordingError):
        layout = find_layout(lines)
        plain = not re.search("[:=]", "".join(layout.names))
        return bool(layout.rows and triples(layout.names, "gyro") and plain)
    return False


def _count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _numeric_rows(lines: list[str], separator: str, monitor: bool) -> dict[int, list[str]]:
    """By line number, the rows of the commonest width among those with numbers enough for a gyro."""
    rows = {
        n: split(line, separator, monitor=monitor)
        for n, line in enumerate(lines)
        if not re.match(COMMENT, line)
    }
    rows = {n: cells for n, cells in rows.items() if _count_numbers(cells) >= AXES}
    # Of equally common widths the first: in a file of two rows it is the last one that gets cut.
    width = next(iter(Counter(map(len, rows.values())).most_common(1)), (0, 0))[0]
    if width > MAX_COLUMNS:
        raise RecordingError(f"the table has {width} columns, more than the limit of {MAX_COLUMNS}")
    return {n: cells for n, cells in rows.items() if len(cells) == width}


def header_cells(line: str, separator: str, monitor: bool) -> list[str]:
    if monitor:
        return [RECEIVED, *header_cells(MONITOR.sub("", line, 1), separator, False)]
    line = re.sub(r"(?i)^\s*(#+|//|%+(?!time))\s*(columns?\s*:)?", "", line)
    if separator == BLANKS and '"' not in line:
        return re.findall(r"[^\s\[(]+(?: ?[\[(][^\])]{0,60}[\])])?|[\[(][^\])]{0,60}[\])]", line)
    return split(line, separator)


def _used(cells: list[str]) -> int:
    """The width without empty cells at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _with_header(
    lines: list[str], separator: str, rows: dict[int, list[str]], monitor: bool
) -> Layout | None:
    first_row = min(rows, default=len(lines))
    width = len(rows[first_row]) if rows else 0
    filled = Counter(map(_used, rows.values())).most_common(1)[0][0] if rows else 0
    headers = {
        n: cells
        for n, line in enumerate(lines)
        if n not in rows and _used(cells := header_cells(line, separator, monitor)) >= AXES
        if 2 * _count_numbers(cells) < _used(cells)
    }
    if not any(triples(cells, "gyro") for cells in headers.values()):
        for n in [n for n, cells in headers.items() if n < first_row and not _is_unit_row(cells)][-1:]:
            above = next((line for line in reversed(lines[:n]) if line.strip()), "")
            headers[n] = stacked_names(header_cells(above, separator, monitor), headers[n]) or headers[n]
    fitting = [
        n for n, cells in headers.items() if filled <= len(cells) and (not rows or _used(cells) <= width)
    ]
    named = [n for n, cells in headers.items() if triples(cells, "gyro")]
    before = [n for n in fitting if n < first_row]
    # A logger that restarts prints its header after some rows of the run before.
    candidates = [n for n in before if n in named][-1:] or [n for n in fitting if n in named][:1]
    if not candidates and rows and (wrong := [n for n in named if n < first_row]):
        return _mismatched(lines, separator, rows, monitor, wrong[-1], headers[wrong[-1]])
    if not rows and not candidates:
        return None
    candidates = candidates or [n for n in before if not _is_unit_row(headers[n])][-1:]
    if not candidates:
        return _layout(lines, separator, [RECEIVED * monitor] + [""] * (filled - 1), first_row, monitor)
    at = candidates[0]
    names = headers[at][: max(filled, _used(headers[at]))]
    below = header_cells(lines[at + 1], separator, monitor) if at + 1 < len(lines) else []
    if _is_unit_row(below):
        units = (unit.strip("[]()") for unit in below[: len(names)])
        names = [f"{n} [{u}]" if u and u != n else n for n, u in zip_longest(names, units, fillvalue="")]
        at += 1
    return _layout(lines, separator, names, at + 1, monitor)


def _mismatched(
    lines: list[str], separator: str, rows: dict[int, list[str]], monitor: bool, at: int, names: list[str]
) -> Layout:
    """A header that is not as wide as most rows."""
    widths = [len(split(line, separator, monitor=monitor)) for line in lines[at + 1 :]]
    if _used(names) in widths or len(rows) == 1:
        return _layout(lines, separator, names[: _used(names)], at + 1, monitor)
    cells = next(iter(rows.values()))
    clocks = [column for column, cell in enumerate(cells) if column and is_clock([cell])]
    if separator == BLANKS and len(cells) == len(names) + 1 and clocks:
        # One name stands for a date and a time of day, with a space between them.
        return _layout(
            lines, separator, [*names[: clocks[0] - 1], "", *names[clocks[0] - 1 :]], at + 1, monitor
        )
    hint = " (decimal commas between commas?)" if separator == "," and len(cells) > len(names) else ""
    mismatch = (
        f"line {at + 1} has {len(names)} names ({listing(names)}), but the rows have {len(cells)} cells"
    )
    mismatch += hint
    return replace(_layout(lines, separator, [""] * _used(cells), min(rows), monitor), mismatch=mismatch)


def listing(names: list[str]) -> str:
    """Of a wide header, the names that could be a gyro's come first."""
    if len(names) > LISTED_COLUMNS:
        names = sorted(filter(None, names), key=lambda name: not _GYRO_HINT.search(name))
    more = f" and {len(names) - LISTED_COLUMNS} more" if len(names) > LISTED_COLUMNS else ""
    return ", ".join(repr(name[:LONGEST_NAME]) for name in names[:LISTED_COLUMNS]) + more


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell for cell in cells if _is_unit(cell.strip("[]()"))]
    return len(units) >= AXES and not _count_numbers(cells)


def _layout(lines: list[str], separator: str, names: list[str], first_line: int, monitor: bool) -> Layout:
    split_lines = (split(line, separator, monitor=monitor) for line in lines[first_line:])
    rows = [c[: len(names)] for c in split_lines if _used(c) <= len(names) <= len(c) and _count_numbers(c)]
    return Layout(separator, names, first_line, lines[:first_line], rows, monitor)


def _proven_mark(cell: str) -> str:
    match = re.fullmatch(
        r"[-+\u2212]?(\d*(?:[.,]\d{3})*)([.,])(\d+)([eE][-+]?\d+)?", cell.removesuffix(_unit_in(cell)).strip()
    )
    if not match:
        return ""
    whole, mark, decimals, exponent = match.groups()
    if mark in whole:
        return "." if mark == "," else ","  # a mark that repeats is one of thousands
    could_be_thousands = len(decimals) == 3 and not exponent and re.fullmatch(r"[1-9]\d{0,2}", whole)
    return "" if could_be_thousands else mark


def _decimals(cell: str) -> int:
    match = re.search(r"[.,](\d*)$", cell)
    return len(match[1]) if match else 0
