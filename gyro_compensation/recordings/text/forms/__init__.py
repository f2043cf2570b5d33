"""Files that are no plain table. Each is turned into one, so that the same rules find columns and units."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..dialects import Dialect


@dataclass(frozen=True)
class Form:
    name: str
    blocks: Callable[[], Iterator[bytes]]
    """The table from its start, in blocks of whole lines. A damaged item is a line of the wrong width."""
    dialect: Dialect | None = None
    """What the format fixes; None leaves that to the header."""
    item: str = "line"
    """What a line of the table was in the file, for messages."""
    own_lines: int = 1
    """Lines above the first item that the file does not have."""
