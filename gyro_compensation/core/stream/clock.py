"""Turns whatever stamps a driver sends into a time that only runs forward."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..faults import Fault
from ..units import Array
from .blocks import BLOCK_S, MAX_STAMP, MIN_SAMPLES, usable

# Assumed only while no two stamps have differed.
_FALLBACK_PERIOD_S = 0.01
# Drivers stamp in bursts, so only a step longer than both of these is a jump.
_JUMP_S, _JUMP_PERIODS = 0.5, 5
# A longer jump is more likely a clock being set than a sensor falling silent.
_LONGEST_GAP_S = 600.0
# Bounds the memory of one block; above this rate, blocks get shorter than a second.
_MOST_SAMPLES = 20_000


class Span(NamedTuple):
    """A block's place on a clock that starts at zero."""

    start: float = 0.0
    duration: float = 0.0
    middle: float = 0.0
    end: float = 0.0
    joined: bool = False
    """It follows the block before with no gap or jump in time, and holds none."""
    period: float = math.nan
    last_stamp: float = math.nan
    faults: tuple[Fault, ...] = ()
    useless_stamps: Fault | None = None
    """Why the times of receipt stand in for the stamps, if they do."""
    new_clock: bool = False
    """That has just begun or ended, so the block was cut by the other clock."""

    def retime(self, messages: Array) -> Array:
        """Rows that begin with a stamp, with this clock's time in its place; NaN if that is not known."""
        stamps, retimed = messages[:, 0], messages.copy()
        retimed[:, 0] = np.where(usable(stamps), stamps, np.nan) - self.last_stamp + self.end
        return retimed


class Clock:
    def __init__(self) -> None:
        self.max_samples = MIN_SAMPLES
        """Where to end the next block if its stamps do not."""
        self._stamp = self._period = math.nan
        self._now = self._gap = 0.0

    def update(self, stamps: Array, useless: Fault | None, new_clock: bool) -> Span:
        count, faults = len(stamps), [useless] if useless else []
        if new_clock:
            self._stamp, self._period, self._gap = math.nan, math.nan, 0.0
        if not 0 < stamps[stamps.argmin()] <= stamps[stamps.argmax()] < MAX_STAMP:
            good = usable(stamps)
            if not good[int(self._now == 0 and stamps[0] == 0) :].all():  # A recording may start at zero.
                faults.append(Fault.ZERO_STAMPS)
            stamps = stamps[good]
        first = math.isnan(self._stamp)
        chain = stamps if first else np.concatenate(((self._stamp,), stamps))
        if len(chain):
            self._stamp = float(chain[-1])
        elapsed, fault = self._follow(chain, len(chain) - 1 if first else count)
        joined = fault not in (Fault.GAP, Fault.JUMP_BACK)

        period = _FALLBACK_PERIOD_S if math.isnan(self._period) else self._period
        duration = elapsed if joined and elapsed > 0 and not first else count * period
        # A gap counts once the next block carries on from it; a stray stamp comes straight back.
        start = self._now + (self._gap if elapsed >= 0 else 0.0)
        self._gap = 0.0 if joined else min(max(elapsed - duration, 0.0), _LONGEST_GAP_S)
        self._now = start + duration
        room = 2 if elapsed else 1  # while stamps run, they should end the block, not the count
        self.max_samples = int(min(max(room * BLOCK_S / period, room * MIN_SAMPLES), _MOST_SAMPLES))
        place = start, duration, start + duration / 2, self._now, joined
        return Span(
            *place,
            self._period,
            self._stamp,
            (*faults, fault) if fault else tuple(faults),
            useless,
            new_clock,
        )

    def _follow(self, chain: Array, count: int) -> tuple[float, Fault | None]:
        """Update the period; return the stamped time that passed, and what was wrong with the stamps."""
        if len(chain) < 2:
            return 0.0, None
        steps = chain[1:] - chain[:-1]
        elapsed, usual = self._stamp - chain.item(0), self._period
        shortest, longest = steps.item(steps.argmin()), steps.item(steps.argmax())
        if not longest <= _JUMP_PERIODS * usual and (median := float(np.median(steps))) > 0:
            usual = min(median, _LONGEST_GAP_S)  # the first block, or a driver that slowed down
            if not usual <= _JUMP_PERIODS * self._period:
                self._period = usual
        limit = max(_JUMP_S, _JUMP_PERIODS * usual * count / len(steps))
        if shortest < -limit or longest > limit:
            return elapsed, Fault.JUMP_BACK if shortest < -limit else Fault.GAP
        if elapsed > 0:
            self._period = max(elapsed / count, BLOCK_S / _MOST_SAMPLES**2)
        if shortest > 0:
            return elapsed, None
        return elapsed, Fault.UNORDERED_STAMPS if shortest else Fault.REPEATED_STAMPS
