"""Sketches that print a label with each number, as in `GyX = 12 | GyY = -3`, turned into a table.

A sample may take several lines, and JSON lines are of this form too.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from ...units import UNITS, find_unit
from ..layout import AXES, MONITOR_ARROW, RECEIVED
from ..source import decode
from . import Form

Skeleton = tuple[str, ...]
"""The texts around the numbers of a line."""

_VALUE = re.compile(
    r"(?<![\w.^])(?<!\^-)((?:\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d(?:\.\d+)?Z?"
    r"|[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|-?nan\b|-?inf\b|ovf\b)"
)
_LABEL_END = re.compile(r"[^\W\d]\d{0,9}[\])\"']?\s*([:=][\s\[(]*|[\[(]\s*)$")
_BARE_AXIS = re.compile(r"(?i)[xyz]\s*[:=]")
_PUNCTUATION = " \t,;|:=\"'{}<>"
_LONGEST_LINE = 4096  # far more than a sketch prints
_COMMON = 0.8  # a line of the sample comes about as often as the commonest; other lines are chatter


def _take_apart(line: str) -> tuple[Skeleton, list[str]]:
    parts = _VALUE.split(line)
    return tuple(part.strip() for part in parts[::2]), parts[1::2]


class _Headings:
    """Puts the heading before each label that is a bare axis or is indented under it."""

    def __init__(self, headings: set[str]) -> None:
        self._headings, self._current = headings, ""

    def __call__(self, line: str) -> str:
        text = line.strip()
        if text in self._headings:
            self._current = text.strip(_PUNCTUATION + "-")
        elif text and self._current and (line[0].isspace() or _BARE_AXIS.match(text)):
            return f"{self._current} {text}"
        elif text:
            self._current = ""
        return line


def find(lines: list[str], blocks: Callable[[], Iterator[bytes]]) -> Form | None:
    """None unless the log is labelled."""
    lines = [line for line in lines if len(line) <= _LONGEST_LINE]
    # "Gyroscope:" on a line of its own, again and again, with labelled lines below it.
    above = Counter(
        line.strip()
        for line, below in pairwise(lines)
        if not _VALUE.search(line) and re.search(r"\w", line)
        if _BARE_AXIS.match(below.lstrip()) or (below[:1].isspace() and line.rstrip().endswith(":"))
    )
    headings = {line for line, count in above.items() if count >= max(_COMMON * max(above.values()), 2)}
    cycle = _find_cycle(map(_Headings(headings), lines))
    return Form("text, labelled values", lambda: _table(blocks(), cycle, headings)) if cycle else None


def _find_cycle(lines: Iterable[str]) -> list[Skeleton]:
    """The lines that make up one sample; none if the log is not labelled."""
    numbered = [skeleton for skeleton, values in map(_take_apart, lines) if values]
    counts = Counter(skeleton for skeleton in numbered if any(map(_LABEL_END.search, skeleton[:-1])))
    most = max(counts.values(), default=0)
    cycle = [skeleton for skeleton, count in counts.items() if count >= max(_COMMON * most - 1, min(most, 2))]
    labelled = sum(counts[skeleton] for skeleton in cycle)
    repeated = most > 1 or len(numbered) == 1
    enough = sum(len(skeleton) - 1 for skeleton in cycle) >= AXES
    return cycle if repeated and enough and 2 * labelled > len(numbered) else []


def _table(blocks: Iterator[bytes], cycle: list[Skeleton], headings: set[str]) -> Iterator[bytes]:
    """A header, then a tab-separated line for each line given: a sample at its last line, else nothing.

    A damaged sample becomes one cell, to be counted as skipped.
    """
    lines = ["\t".join(name for skeleton in cycle for name in _names(skeleton))]
    labels = {between for skeleton in cycle for between in skeleton if _LABEL_END.search(between)}
    row: list[str] = []
    step = 0
    titled = _Headings(headings)
    for block in blocks:
        for line in map(titled, map(decode, block.splitlines())):
            skeleton, values = _take_apart(line)
            lost: list[str] = []
            if skeleton != cycle[step] and (skeleton in cycle or (values and any(t in line for t in labels))):
                lost, row, step = row if skeleton == cycle[0] else [*row, *line.split()], [], 0
            if skeleton == cycle[step]:
                row += values
                step = (step + 1) % len(cycle)
            if row and not step:
                lines.append("\t".join(row))
                row = []
            else:
                lines.append(" ".join(lost))
        yield "\n".join(lines).encode() + b"\n" * block.endswith(b"\n")
        lines = []


def _names(skeleton: Skeleton) -> list[str]:
    # A group is a label with the numbers that follow it bare or under a mere axis: "Gyro X: 1, Y: 2".
    groups: list[list[str]] = []
    units: dict[int, str] = {}
    for index, between in enumerate(skeleton):
        unit, label = _leading_unit(between) if index else ("", between)
        if unit:
            units[len(groups) - 1] = f" [{unit}]"
        if index == len(skeleton) - 1:
            break
        label = re.sub(r"^[\])]+|[\[(]+$", "", label.replace(MONITOR_ARROW.strip(), "")).strip(_PUNCTUATION)
        label = re.sub(r"[\t\"]+", " ", label)
        if index == 0 and skeleton[1].startswith(MONITOR_ARROW.strip()):
            groups.append([RECEIVED])
        elif groups and label.lower() in ("", "y", "z"):
            groups[-1].append(label)
        else:
            groups.append([label])
    return [name + units.get(index, "") for index, group in enumerate(groups) for name in _spelled_out(group)]


def _leading_unit(between: str) -> tuple[str, str]:
    """Split the unit of the number before from the label of the next."""
    for pattern in (r"[^,;|\t:=]+(?=[,;|\t]|$)", r"[^\s,;|:=]+(?=\s+[^\s:=])"):
        match = re.match(pattern, between)
        if match and any(find_unit(quantity, match[0]) for quantity in UNITS):
            return match[0].strip(), between[match.end() :]
    return "", between


def _spelled_out(group: list[str]) -> list[str]:
    if len(group) == 1:
        return group
    if len(group) != AXES:
        return [f"{group[0]} value {number + 1}" for number in range(len(group))]
    stem = re.sub(r"(?i)[xX]$", "", group[0]) if group[1] else group[0]
    stem = re.sub(r"\W*\b(x\W*y\W*z)\b\W*$", "", stem, flags=re.IGNORECASE).strip(_PUNCTUATION)
    return [f"{stem} {given.lower() or axis}" for given, axis in zip(["", *group[1:]], "xyz", strict=True)]
