"""The rest detector: decides which quiet blocks show the bias, and which a smooth turn.

A block is learned only once the next ones confirm it. Their mean is compared with the bias as it
was believed just now, some seconds ago and a minute ago, so that a turn that builds up slowly is
found as well as one that starts at once; whatever was learned since it began is then taken back.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .clock import Span
from .drift import Belief, Conditions
from .settings import Settings
from .status import Verdict
from .units import DEG, Array

# Quiet time that must follow a block before it is learned.
_CONFIRM_S = 1.9
# How far back a turn's beginning is looked for, and the ages of the beliefs that are compared with.
_HORIZON_BLOCKS, _HORIZON_S, _MIDDLE_AGE_BLOCKS = 64, 60.0, 16
_GUARD_BLOCKS = 2
# A difference counts as a turn beyond so many sigmas together with three allowances for what a real
# bias does unannounced: small jumps, a new temperature slope, and a warm-up that no thermometer sees.
_SIGMAS = 4.5
_JUMP, _JUMP_PER_C, _JUMP_PER_S, _LONGEST_WARM_UP_S = 0.05 * DEG, 0.1 * DEG, 0.002 * DEG, 60.0
# The allowances suit MEMS gyros. They shrink for a gyro with a lower noise density than this.
_MEMS_DENSITY = 0.004 * DEG
# An offset below this many `_JUMP`s may be bias after all, once the temperature can explain it.
_SMALL_JUMPS = 4.0
# Steady time before an offset is relearned or a turn is over.
_SETTLE_BLOCKS, _VOUCHED_BLOCKS = 6, 3
# Motion that separates two stops, rather than a bump within one turn: less if the rate changed.
_DRIVE_S, _MANOEUVRE_GAIN = 30.0, 3.0


@dataclass
class Entry:
    """One block, as long as its verdict can still change."""

    span: Span
    at: Conditions
    mean: Array
    variance: Array
    verdict: Verdict
    vouched: bool = False
    before: Belief | None = None
    """The belief before it was learned."""


@dataclass
class _Offset:
    """A steady difference from the bias that is taken for a turn."""

    since: float
    at: Conditions
    latest: Array
    peak: Array
    began_at_rest: bool
    driven_s: float = 0.0
    """Motion since it was last seen."""


class RestDetector:
    def __init__(self, settings: Settings) -> None:
        self._max_bias, self._timeout_s = settings.max_bias_dps * DEG, settings.relearn_timeout_s
        self.belief: Belief | None = None
        self.verdict = Verdict.WAITING
        self.learned: list[Entry] = []
        """The blocks that the latest update learned."""
        self.revised = False
        """The latest update took back or replaced what had been learned."""
        self._scale = np.zeros(3)
        self._quiet: deque[Entry] = deque(maxlen=_HORIZON_BLOCKS)
        self._waiting = self._steady = 0
        self._offset: _Offset | None = None
        self._former: Belief | None = None
        self._doubted = False

    def oldest_open(self) -> Entry | None:
        """The first block whose verdict may still change."""
        return self._quiet[0] if self._quiet else None

    def doubt(self) -> None:
        """The level is not to be trusted: the next steady stretch sets it."""
        self._doubted = True

    def update(self, entry: Entry, scale: Array) -> None:
        """`entry.verdict` is WAITING for a quiet block. `scale` is the squared noise density."""
        self.learned, self.revised, self._scale = [], False, scale
        if entry.verdict is Verdict.WAITING and np.abs(entry.mean).max() > self._max_bias:
            entry.verdict = Verdict.TURNING
        if entry.verdict is not Verdict.WAITING:
            self._interrupt(entry)
            return
        self._quiet.append(entry)
        while len(self._quiet) > _MIDDLE_AGE_BLOCKS and entry.at.time - self._quiet[0].at.time > _HORIZON_S:
            self._quiet.popleft()
        self._waiting = min(self._waiting + 1, len(self._quiet))
        self._steady = self._steady + 1 if self._follows_steadily() else 1
        if self._offset is not None:
            self._watch_offset(self._offset)
        elif self._waiting > 1 and entry.span.end - self._quiet[-self._waiting].span.end >= _CONFIRM_S:
            self._confirm()

    def _interrupt(self, entry: Entry) -> None:
        self._quiet.clear()
        self._waiting = self._steady = 0
        self.verdict = entry.verdict
        offset = self._offset
        if offset and self.belief and entry.verdict not in (Verdict.MISSING, Verdict.FROZEN):
            change = entry.mean - self.belief.forecast(entry.at).bias - offset.latest
            manoeuvre = np.abs(change).max() > max(np.abs(offset.latest).max(), DEG)
            offset.driven_s += entry.span.duration * (_MANOEUVRE_GAIN if manoeuvre else 1.0)

    def _recent(self, count: int) -> list[Entry]:
        return list(islice(reversed(self._quiet), count))[::-1]

    def _allowance(self, since: Conditions, now: Conditions, unseen_warm_up: bool = True) -> Array:
        """The squared change that a real bias may show beyond what the model expects."""
        warm_up = _JUMP_PER_S * min(now.time - since.time, _LONGEST_WARM_UP_S) * unseen_warm_up
        size = _JUMP**2 + (_JUMP_PER_C * (now.temperature - since.temperature)) ** 2 + warm_up**2
        return size * np.minimum(self._scale.max() / _MEMS_DENSITY**2, 1.0)

    def _follows_steadily(self) -> bool:
        if not self._steady or len(self._quiet) < 2:
            return True
        first, last = self._quiet[-1 - min(self._steady, _SETTLE_BLOCKS, len(self._quiet) - 1)], self._quiet[-1]
        limit = _SIGMAS**2 * (first.variance + last.variance) + self._allowance(first.at, last.at)
        return bool((np.square(last.mean - first.mean) <= limit).all())

    def _compare(self, belief: Belief, entries: list[Entry], unseen_warm_up: bool = True) -> tuple[Array, bool]:
        """The entries' mean less the belief's forecast, and whether bias can explain that."""
        middle, count = entries[len(entries) // 2], len(entries)
        forecast = belief.forecast(middle.at)
        difference = _mean(entries) - forecast.bias
        noise = forecast.variance + middle.variance / count
        limit = _SIGMAS**2 * noise + self._allowance(belief.at, middle.at, unseen_warm_up)
        return difference, bool((difference * difference <= limit).all())

    def _confirm(self) -> None:
        window = self._recent(self._waiting)
        if self.belief is None or self._doubted:
            if self._steady >= max(len(window), _VOUCHED_BLOCKS):
                self._relearn(window[-self._steady :])
            else:
                self._waiting = min(self._waiting, self._steady)
            return
        learning = len(self._quiet) > len(window) and self._quiet[-len(window) - 1].verdict is Verdict.STILL
        if not learning and self._steady < len(window):
            self._waiting = self._steady  # still coming to a halt
            return
        older = [e.before for e in (self._quiet[0], *self._recent(_MIDDLE_AGE_BLOCKS)[:1]) if e.before]
        if learning and not self._quiet[0].before:
            older += [next(e.before for e in self._quiet if e.before)] if any(e.before for e in self._quiet) else []
        for belief in (*older, self.belief):
            difference, explained = self._compare(belief, window)
            if not explained:
                self._begin_turn(belief, difference, learning)
                return
        if self._steady >= len(window):
            self._learn(window[0])
            self._waiting -= 1
        else:
            self._waiting = self._steady

    def _learn(self, entry: Entry) -> None:
        assert self.belief is not None
        entry.before, entry.verdict = self.belief, Verdict.STILL
        self.belief = self.belief.learn(entry.at, entry.mean, entry.variance, self._scale)
        self.learned.append(entry)
        self.verdict = Verdict.STILL

    def _relearn(self, entries: list[Entry]) -> None:
        """Take these blocks for the bias, whatever was believed."""
        first = entries[0]
        if self.belief is None:
            self.belief = Belief.start(first.at, first.mean, self._scale)
        else:
            self.belief = self.belief.reopened(first.at, first.mean)
        self._doubted, self.revised = False, True
        self._resume(entries)
        for entry in self._quiet:
            entry.before = None

    def _resume(self, entries: list[Entry]) -> None:
        assert self.belief is not None
        self._offset = None
        entries = [e for e in entries if e.verdict is not Verdict.STILL and e.at.time >= self.belief.at.time]
        for entry in self._quiet:
            entry.before = None
        for entry in entries:
            entry.verdict = Verdict.WAITING
        self._waiting = len(entries)
        for entry in entries:
            if entries[-1].span.end - entry.span.end >= _CONFIRM_S:
                self._learn(entry)
                self._waiting -= 1

    def _begin_turn(self, reference: Belief, difference: Array, learning: bool) -> None:
        """Find where the rate left the reference, and take back what was learned from there on."""
        entries = [e for e in self._quiet if e.at.time >= reference.at.time]
        direction = difference / (difference @ difference)
        shares = [float(direction @ (e.mean - reference.forecast(e.at).bias)) for e in entries]
        # The start of the last run in which the rate was, on balance, a tenth of the way there.
        onset = int(np.cumsum([0.0, *(min(share, 1.0) - 0.1 for share in shares)]).argmin())
        taken_back = entries[max(min(onset, len(entries) - self._waiting) - _GUARD_BLOCKS, 0) :]
        if kept := next((e.before for e in taken_back if e.before), None):
            self.belief, self.revised = kept, True
        for entry in taken_back:
            entry.verdict, entry.before = Verdict.TURNING, None
        now = self._quiet[-1].at
        self._offset = _Offset(now.time, now, difference, difference, learning)
        self.verdict = Verdict.TURNING

    def _watch_offset(self, offset: _Offset) -> None:
        assert self.belief is not None
        entry = self._quiet[-1]
        entry.verdict = self.verdict = Verdict.TURNING
        entries = self._recent(min(self._steady, _SETTLE_BLOCKS))
        vouched = len(entries) >= _VOUCHED_BLOCKS and all(e.vouched for e in entries[-_VOUCHED_BLOCKS:])
        if self._doubted and len(entries) >= _VOUCHED_BLOCKS:
            self._relearn(entries)
            return
        if vouched:
            self._former = None
            self._relearn(entries[-_VOUCHED_BLOCKS:])
            return
        if len(entries) < _SETTLE_BLOCKS and entries[-1].span.end - entries[0].span.start < _SETTLE_BLOCKS:
            return
        difference, explained = self._compare(self.belief, entries, unseen_warm_up=not offset.began_at_rest)
        driven = offset.driven_s >= _DRIVE_S
        if explained and (driven or self._is_over(offset, difference)):
            self._resume(entries)
        elif self._former and self._compare(self._former, entries)[1]:
            self.belief, self._former, self.revised = self._former, None, True
            self._resume(entries)
        elif (same := self._persists(offset, difference, entries)) and (
            driven or entry.at.time - offset.since >= self._timeout_s
        ):
            self._former = self.belief
            self._relearn(entries)
        else:
            if driven:
                offset.peak, offset.began_at_rest = difference, False
            elif difference @ difference > offset.peak @ offset.peak:
                offset.peak = difference
            if not same:
                offset.since = entry.at.time
            offset.latest, offset.at, offset.driven_s = difference, entry.at, 0.0

    def _is_over(self, offset: _Offset, difference: Array) -> bool:
        small = np.square(offset.peak).max() < _SMALL_JUMPS**2 * self._allowance(offset.at, offset.at).max()
        return bool(small or difference @ offset.peak < offset.peak @ offset.peak / 2)

    def _persists(self, offset: _Offset, difference: Array, entries: list[Entry]) -> bool:
        """Whether this is the offset that was last seen, give or take the drift since."""
        assert self.belief is not None
        now = entries[-1].at
        drift = np.abs(self.belief.forecast(now).variance - self.belief.forecast(offset.at).variance)
        limit = _SIGMAS**2 * (drift + entries[-1].variance) + self._allowance(offset.at, now)
        return bool((np.square(difference - offset.latest) <= limit).all())


def _mean(entries: list[Entry]) -> Array:
    total = entries[0].mean
    for entry in entries[1:]:
        total = total + entry.mean
    return total / len(entries)
