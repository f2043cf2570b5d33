"""A steady difference from the bias. It is a turn until something shows that it is not."""

from __future__ import annotations

from enum import Enum

import numpy as np

from .drift import FASTEST_RUNAWAY, RUNAWAY_SHARE, Belief
from .status import Verdict
from .stretch import JUMP, Entry, Stretch, pooled, tilted
from .units import DEG, Array

# Motion that separates two stops, rather than a bump within one turn. It counts threefold while
# the rate is far from the turn's.
_DRIVE_S, _MANOEUVRE_GAIN, _MANOEUVRE = 30.0, 3.0, 1.0 * DEG
# A difference of up to this many `JUMP`s is bias after all, as soon as drift can explain it.
_SMALL_JUMPS = 4.0
# A turn about a level axis for this long, with gravity unmoved, is no turn.
_UNTILTED_S = 120.0


class Outcome(Enum):
    TURNING = 0
    OVER = 1
    """The rate is back at the bias."""
    BIAS = 2
    """The difference is bias: it came back at a later stop, or gravity rules a turn out."""
    TIMED_OUT = 3


class Turn:
    def __init__(self, entry: Entry, difference: Array, began_at_rest: bool, timeout_s: float) -> None:
        self.difference = self._peak = difference
        self._first = self._last = entry
        self.began_at_rest, self._timeout_s = began_at_rest, timeout_s
        self._driven_s = 0.0

    def moved(self, entry: Entry, belief: Belief) -> None:
        """Take a block that was not quiet, or turned faster than any bias."""
        if entry.verdict is Verdict.TURNING:
            # This robot can move without vibration, so its next quiet stretch need not be a stop.
            self._driven_s = 0.0
            return
        change = np.abs(entry.mean - belief.forecast(entry.at).bias - self.difference).max()
        self._driven_s += entry.span.duration * (_MANOEUVRE_GAIN if change > _MANOEUVRE else 1.0)

    def judge(self, entries: list[Entry], belief: Belief, stretch: Stretch) -> Outcome:
        """Take the latest steady blocks."""
        at, mean, variance = pooled(entries)
        forecast = belief.forecast(at)
        difference = mean - forecast.bias
        later_stop = self._driven_s >= _DRIVE_S
        # A turn that was seen to begin does not become a warm-up by lasting.
        warm_up = later_stop or not self.began_at_rest
        limit = stretch.tolerance(forecast.variance + variance, belief.at, at, warm_up=warm_up)
        if (difference**2 <= limit).all() and (later_stop or self._has_faded(difference, stretch)):
            return Outcome.OVER

        drift = np.abs(forecast.variance - belief.forecast(self._last.at).variance)
        if not self.began_at_rest:
            # If it is bias, it came about while nothing was learned, and may have gone on at that pace.
            unseen_s = max(self._last.at.time - belief.at.time, _DRIVE_S)
            pace = np.minimum(np.abs(self.difference) / unseen_s, FASTEST_RUNAWAY)
            drift = drift + (RUNAWAY_SHARE * pace * (at.time - self._last.at.time)) ** 2
        unchanged = (
            (difference - self.difference) ** 2 <= stretch.tolerance(drift + 2 * variance, self._last.at, at)
        ).all()
        if later_stop and unchanged:
            return Outcome.BIAS
        if later_stop:
            self._peak, self.began_at_rest = difference, False
        elif difference @ difference > self._peak @ self._peak:
            self._peak = difference
        if not unchanged:
            self._first = entries[-1]
        self.difference, self._last, self._driven_s = difference, entries[-1], 0.0

        lasted = self._last.at.time - self._first.at.time
        if lasted >= _UNTILTED_S and self._gravity_rules_out(limit):
            return Outcome.BIAS
        return Outcome.TIMED_OUT if lasted >= self._timeout_s else Outcome.TURNING

    def _has_faded(self, difference: Array, stretch: Stretch) -> bool:
        """The tolerance widens as a turn goes on; that alone must not end it."""
        small = np.abs(self._peak).max() < _SMALL_JUMPS * JUMP * stretch.grade
        return bool(small or difference @ self._peak < self._peak @ self._peak / 2)

    def _gravity_rules_out(self, limit: Array) -> bool:
        gravity = self._last.gravity
        if gravity is None or self._first.gravity is None or tilted(self._first, self._last):
            return False
        up = gravity / np.linalg.norm(gravity)
        about_up = float(up @ self.difference) ** 2
        # Also small beside the level part, or the tolerance might merely have grown around a turn.
        return bool(about_up <= up**2 @ limit and about_up < self.difference @ self.difference / 4)
