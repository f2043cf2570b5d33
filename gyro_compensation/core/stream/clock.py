"""Turns whatever stamps a driver sends into a time that only runs forward."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..faults import Fault, FaultLog
from ..units import Array
from .blocks import BLOCK_S, MIN_SAMPLES, usable

# Assumed only while no two stamps have differed.
_FALLBACK_PERIOD_S = 0.01
# Drivers stamp in bursts, so only a step longer than both of these is a jump.
_JUMP_S, _JUMP_PERIODS = 0.5, 5
# A longer jump is more likely a clock being set than a sensor falling silent.
_LONGEST_GAP_S = 600.0
# Bounds the memory of one block; above this rate, blocks get shorter than a second.
_MOST_SAMPLES = 20_000


class Span(NamedTuple):
    start: float
    duration: float
    joined: bool

    @property
    def middle(self) -> float:
        return self.start + self.duration / 2

    @property
    def end(self) -> float:
        return self.start + self.duration


class Clock:
    def __init__(self, faults: FaultLog) -> None:
        self._faults = faults
        self.now = 0.0
        self.period = math.nan
        self.max_samples = MIN_SAMPLES
        """Where to end the next block if its stamps do not."""
        self._stamp = math.nan
        self._gap = 0.0

    def update(self, stamps: Array) -> Span:
        count = len(stamps)
        good = usable(stamps)
        if not good.all():
            # A recording may start at zero.
            if not good[int(self.now == 0 and stamps[0] == 0) :].all():
                self._faults.report(Fault.ZERO_STAMPS)
            stamps = stamps[good]
        first = math.isnan(self._stamp)
        chain = stamps if first else np.concatenate(((self._stamp,), stamps))
        if len(chain):
            self._stamp = float(chain[-1])
        elapsed, joined = self._follow(chain, len(chain) - 1 if first else count)

        running = joined and elapsed > 0
        period = _FALLBACK_PERIOD_S if math.isnan(self.period) else self.period
        duration = elapsed if running and not first else count * period
        # A gap counts once the next block carries on from it; a stray stamp comes straight back.
        start = self.now + (self._gap if elapsed >= 0 else 0.0)
        self._gap = 0.0 if joined else min(max(elapsed - duration, 0.0), _LONGEST_GAP_S)
        self.now = start + duration
        room = 2 if elapsed else 1  # while stamps run, they should end the block, not the count
        self.max_samples = int(min(max(room * BLOCK_S / period, room * MIN_SAMPLES), _MOST_SAMPLES))
        return Span(start, duration, joined)

    def restart(self) -> None:
        """The next stamps are of another clock."""
        self._stamp = self.period = math.nan
        self._gap = 0.0

    def retime(self, messages: Array) -> Array:
        """Rows that begin with a stamp, with this clock's time in its place; NaN if that is not known."""
        stamps = np.where(usable(messages[:, 0]), messages[:, 0], np.nan)
        return np.column_stack((stamps - self._stamp + self.now, messages[:, 1:]))

    def _follow(self, chain: Array, count: int) -> tuple[float, bool]:
        """Update the period; return the stamped time that passed, and whether it held no jump."""
        if len(chain) < 2:
            return 0.0, True
        steps = chain[1:] - chain[:-1]
        elapsed, shortest, longest = float(chain[-1] - chain[0]), float(steps.min()), float(steps.max())
        usual = self.period
        if not longest <= _JUMP_PERIODS * usual and (median := float(np.median(steps))) > 0:
            usual = min(median, _LONGEST_GAP_S)  # the first block, or a driver that slowed down
            if not usual <= _JUMP_PERIODS * self.period:
                self.period = usual
        limit = max(_JUMP_S, _JUMP_PERIODS * usual * count / len(steps))
        if shortest < -limit:
            self._faults.report(Fault.JUMP_BACK)
        elif longest > limit:
            self._faults.report(Fault.GAP)
        else:
            if shortest <= 0:
                self._faults.report(Fault.UNORDERED_STAMPS if shortest else Fault.REPEATED_STAMPS)
            if elapsed > 0:
                self.period = max(elapsed / count, BLOCK_S / _MOST_SAMPLES**2)
            return elapsed, True
        return elapsed, False
