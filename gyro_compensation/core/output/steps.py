"""The time from one sample to the next, from whatever stamps a driver sends."""

from __future__ import annotations

import math

# Assumed only while no two stamps have differed.
_FALLBACK_PERIOD_S = 0.01
# The period is measured over this much stamped time, or over this many samples if the stamps stand still.
_WINDOW_S, _FIRST_WINDOW_S, _MOST_SAMPLES = 1.0, 0.1, 10_000
# A step longer than both of these is a gap. The first allows for stamps in whole seconds.
_GAP_S, _GAP_PERIODS = 1.5, 5
# A longer jump is more likely a clock being set than a sensor falling silent.
_LONGEST_GAP_S = 600.0
# Stamps come in bursts if more than this share of their steps is under half a period.
_BURSTS = 0.1


class Steps:
    """Even stamps are followed, so that a lost message loses no angle. Bursts get the mean period."""

    def __init__(self) -> None:
        self.period = _FALLBACK_PERIOD_S
        self.guessed = True
        """No two stamps have differed yet."""
        self.gap = 0.0
        """The time before the latest sample that its step leaves out. Negative if the stamps jumped back."""
        self._stamp = math.nan
        self._bursts = False
        self._count = self._short = 0
        self._stamped_s, self._window_s = 0.0, _FIRST_WINDOW_S

    def step(self, stamp: float) -> float:
        period, self.gap = self.period, 0.0
        if not 0 < abs(stamp) < math.inf:  # zero is what a driver leaves when it does not stamp
            self._stamp += period
            return period
        step, self._stamp = stamp - self._stamp, stamp
        if not abs(step) <= _GAP_S and not abs(step) <= _GAP_PERIODS * period:
            self.gap = step - period if abs(step) < _LONGEST_GAP_S else 0.0
            return period
        self._count += 1
        self._short += step < period / 2 and (step <= 0 or not self.guessed)
        self._stamped_s += step
        if self._stamped_s >= self._window_s or self._count >= _MOST_SAMPLES:
            self._measure()
        return period if self._bursts else step

    def _measure(self) -> None:
        if self._stamped_s > 0:
            self.period, self.guessed, self._window_s = self._stamped_s / self._count, False, _WINDOW_S
        self._bursts = self._short > _BURSTS * self._count
        self._count = self._short = 0
        self._stamped_s = 0.0
