"""A steady difference from the bias. It is a turn until something shows that it is not."""

from __future__ import annotations

from enum import Enum

import numpy as np

from ..drift.bank import FASTEST_RUNAWAY, RUNAWAY_SHARE, Belief
from ..status import Verdict
from ..units import DEG, Array
from .stretch import JUMP, Entry, Stretch, pooled, tilted

# Motion that separates two stops, rather than a bump within one turn. It counts threefold while
# the rate is far from the turn's.
_DRIVE_S, _MANOEUVRE_GAIN, _MANOEUVRE = 30.0, 3.0, 1.0 * DEG
# A difference of up to this many `JUMP`s is bias after all, as soon as drift can explain it.
_SMALL_JUMPS = 4.0
# Gravity is consulted over this many blocks, if a real turn would have tilted the sensor by this much.
_GRAVITY_BLOCKS, _CLEAR_TILT = 10, 1.0 * DEG
# In a banked or accelerating vehicle gravity can seem to stay put for a while, but not this long.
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
        self._since, self._last = entry.at.time, entry
        self.began_at_rest, self._timeout_s = began_at_rest, timeout_s
        self._driven_s = self._untilted_s = 0.0

    def moved(self, entry: Entry, belief: Belief) -> None:
        """Take a block that was not quiet, or turned faster than any bias."""
        if entry.verdict is Verdict.TURNING:
            # This robot can move without vibration, so its next quiet stretch need not be a stop.
            self._driven_s, self._since = 0.0, entry.at.time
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
        explained = stretch.explains(difference, forecast.variance + variance, belief.at, at, warm_up=warm_up)
        if explained and (later_stop or self._has_faded(difference, stretch)):
            return Outcome.OVER

        drift = np.abs(forecast.variance - belief.forecast(self._last.at).variance)
        if not self.began_at_rest:
            # If it is bias, it came about while nothing was learned, and may have gone on at that pace.
            unseen_s = max(self._last.at.time - belief.at.time, _DRIVE_S)
            pace = np.minimum(np.abs(self.difference) / unseen_s, FASTEST_RUNAWAY)
            drift = drift + (RUNAWAY_SHARE * pace * (at.time - self._last.at.time)) ** 2
        unchanged = stretch.explains(difference - self.difference, drift + 2 * variance, self._last.at, at)
        if later_stop and unchanged:
            return Outcome.BIAS
        if later_stop:
            self._peak, self.began_at_rest = difference, False
        elif difference @ difference > self._peak @ self._peak:
            self._peak = difference
        if not unchanged:
            self._since = at.time
        self.difference, self._last, self._driven_s = difference, entries[-1], 0.0

        if self._untilted_s >= _UNTILTED_S:
            return Outcome.BIAS
        return Outcome.TIMED_OUT if at.time - self._since >= self._timeout_s else Outcome.TURNING

    def consult_gravity(self, belief: Belief, stretch: Stretch) -> None:
        """Mark the latest blocks if their difference is about a level axis, yet the sensor did not tilt."""
        entries = stretch.latest(_GRAVITY_BLOCKS)
        first, last = entries[0], entries[-1]
        untilted_s, self._untilted_s = self._untilted_s, 0.0
        if len(entries) < _GRAVITY_BLOCKS or first.gravity is None or last.gravity is None:
            return
        at, mean, variance = pooled(entries)
        forecast = belief.forecast(at)
        up, difference = last.gravity / np.linalg.norm(last.gravity), mean - forecast.bias
        about_up = float(up @ difference) ** 2
        limit = stretch.tolerance(forecast.variance + variance, belief.at, at)
        # Also small beside the level part, or the tolerance might merely have grown around a turn.
        level = float(difference @ difference) - about_up
        would_tilt = level * (last.at.time - first.at.time) ** 2 > _CLEAR_TILT**2
        if about_up <= min(up**2 @ limit, level / 3) and would_tilt and not tilted(first, last):
            self._untilted_s = untilted_s + last.span.duration
            for entry in entries:
                entry.untilted = True

    def _has_faded(self, difference: Array, stretch: Stretch) -> bool:
        """The tolerance widens as a turn goes on; that alone must not end it."""
        small = np.abs(self._peak).max() < _SMALL_JUMPS * JUMP * stretch.grade
        return bool(small or difference @ self._peak < self._peak @ self._peak / 2)
