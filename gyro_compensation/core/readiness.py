"""Whether the output can be relied on: the expected heading drift against its limit."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .status import Verdict

# To become ready again, the drift must stay under this share of the limit for the first time, or under
# the limit for the second. That keeps a drift that hovers at the limit from flickering.
_CLEARLY, _CLEARLY_S, _BARELY_S = 0.8, 5.0, 30.0
# A sensor that gives no usable rate for this long is not ready, however well its bias is known.
_BROKEN, _BROKEN_S = (Verdict.FROZEN, Verdict.MISSING), 2.5


class Readiness:
    def __init__(self, max_drift_deg_per_min: float) -> None:
        self._limit = max_drift_deg_per_min
        self.reset()

    def reset(self) -> None:
        self.ready = False
        self.drift_deg_per_min = math.inf
        """One sigma of the bias about the vertical."""
        self._progress = 1.0  # of the wait, which the first time is spared
        self._broken_s, self._verdict = 0.0, Verdict.WAITING

    def update(
        self, seconds: float, bias_deviation: Sequence[float], vertical: Sequence[float], verdict: Verdict
    ) -> None:
        """`seconds` have passed since the last call."""
        # Summed in full, since a tilted sensor's axes share one error: that about the vertical.
        (x, y, z), (a, b, c) = vertical, bias_deviation
        drift = self.drift_deg_per_min = 60 * math.degrees(abs(x) * a + abs(y) * b + abs(z) * c)
        self._broken_s, self._verdict = (self._broken_s + seconds) * (verdict in _BROKEN), verdict
        if not drift <= self._limit or self._broken_s > _BROKEN_S:
            if self.ready or self._progress < 1:
                self._progress = 0.0
            self.ready = False
        elif not self.ready:
            self._progress += seconds / (_CLEARLY_S if drift < _CLEARLY * self._limit else _BARELY_S)
            self.ready = self._progress >= 1

    def why_not(self) -> str:
        """The cause and the remedy; empty while ready."""
        if self.ready:
            return ""
        if self._broken_s > _BROKEN_S:
            return f"{self._verdict.value}; check the sensor and its driver"
        drift = f"the heading may drift by {self.drift_deg_per_min:.3g} deg/min"
        if self.drift_deg_per_min <= self._limit:
            return f"{drift}, which has only just come under max_drift_deg_per_min ({self._limit:g}); wait"
        return (
            f"{drift}, more than max_drift_deg_per_min ({self._limit:g}); stand still for some seconds, "
            "or connect a pose, GNSS or wheels"
        )
