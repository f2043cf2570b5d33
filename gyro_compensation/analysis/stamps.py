"""Mends stamps that go wrong for a moment and come back on time, which shows that no sample was lost.

A receiver that loses its date, a clock that is set and set back, and a driver that stalls and catches up all
do that. Only a finished recording can be mended so, since it takes a look ahead.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..core.samples import Samples
from ..core.units import Array
from .blocks import Rows
from .timing import longest_step

# Rows are settled a window at a time, so the result does not depend on the chunks. The reach bounds how many
# wrong stamps in a row can be mended.
WINDOW, REACH = 1 << 16, 1 << 15
_LONGEST_S = 60.0
_PERIOD_ROWS, _FEWEST_ROWS = 1024, 10
_MOST_JUMPS = 32  # while the stamps are wrong
# A backlog is worked off within so many times the stall that caused it.
_CATCH_UP = 4


class StampMender:
    def __init__(self) -> None:
        self.mended = 0
        """How many stamps were replaced so far."""

    def watch(self, chunks: Iterable[Samples]) -> Iterator[Samples]:
        """The same chunks, a little later, with evenly spaced stamps in place of the wrong ones."""
        held: deque[Samples] = deque()
        settled, open_parts, count = np.empty(0), [np.empty(0)], 0

        def release() -> Iterator[Samples]:
            nonlocal settled
            while held and len(held[0]) <= len(settled):
                chunk = held.popleft()
                time, settled = settled[: len(chunk)], settled[len(chunk) :]
                yield replace(chunk, time=time)

        for chunk in chunks:
            held.append(chunk)
            open_parts.append(chunk.time)
            count += len(chunk)
            if count >= WINDOW + 2 * REACH:
                stamps = np.concatenate(open_parts)
                ready = (count - 2 * REACH) // WINDOW * WINDOW
                for start in range(0, ready, WINDOW):
                    self._mend(stamps[start : start + WINDOW + 2 * REACH], WINDOW + REACH)
                settled, open_parts, count = (
                    np.append(settled, stamps[:ready]),
                    [stamps[ready:]],
                    count - ready,
                )
                yield from release()
        stamps = np.concatenate(open_parts)
        self._mend(stamps, count)
        settled = np.append(settled, stamps)
        yield from release()

    def _mend(self, stamps: Array, until: int) -> None:
        """In place, for the faults that begin before the row `until`."""
        with np.errstate(all="ignore"):
            steps, limit = np.diff(stamps), longest_step(stamps)
            regular = np.abs(steps) <= limit
            known = np.isfinite(stamps)
            jumps = np.flatnonzero(~regular & (known[:-1] | known[1:])) + 1
            if not len(jumps):
                return
            # For each row, the first one with the same stamp: a clock that froze was wrong from there on.
            fresh = np.maximum.accumulate(np.arange(len(stamps)) * np.append(True, steps != 0))
            good_from = 0
            for place, jump in enumerate(jumps[jumps < until].tolist()):
                anchor = max(int(fresh[jump - 1]), good_from)
                if jump <= good_from or not known[anchor]:
                    continue
                near = slice(max(anchor - _PERIOD_ROWS, 0), anchor)
                near = near if anchor >= 3 * _FEWEST_ROWS else slice(jump, jump + _PERIOD_ROWS)
                usual = steps[near][regular[near]]
                period = float(usual.mean()) if len(usual) else 0.0
                if period > 0 and (
                    back := _return(stamps, anchor, jumps[place:][:_MOST_JUMPS], period, limit)
                ):
                    stamps[anchor:back] = np.linspace(stamps[anchor], stamps[back], back - anchor, False)
                    self.mended, good_from = self.mended + back - anchor - 1, back


def _return(stamps: Array, anchor: int, jumps: Rows, period: float, limit: float) -> int:
    """The first row from the first of `jumps` on that is on time, as seen from `anchor`; zero if none is."""

    def late(rows: Rows) -> Array:
        return stamps[rows] - stamps[anchor] - period * (rows - anchor)

    first, end = int(jumps[0]), min(anchor + int(min(_LONGEST_S / period + _FEWEST_ROWS, REACH)), len(stamps))
    # The stamps come back by another jump, or soon and gradually.
    backlog = np.fmin(_CATCH_UP * np.fmax(late(jumps[:1])[0], 0.0) / period, REACH)
    rows = np.append(np.arange(first, min(first + _FEWEST_ROWS + int(backlog), end)), jumps[jumps < end])
    slack = limit - period
    for row in np.sort(rows[np.abs(late(rows)) <= slack])[:1].tolist():
        # Stamps at another pace, as after a driver's restart, only pass through the right time.
        after = late(np.arange(row, min(row + int(min(8 * slack / period, REACH)) + 1, len(stamps))))
        after = after[np.abs(after) < _LONGEST_S + slack]
        if row > anchor + 1 and abs(np.median(after)) <= slack:
            # On a gradual return, go on to where most of the lateness is gone.
            return int(row + np.argmax(np.abs(after) <= abs(np.median(after)) + period))
    return 0
