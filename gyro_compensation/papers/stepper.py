"""Turns blocks of any length into the even steps that a drift method was fitted to."""

from __future__ import annotations

import numpy as np

from ..core.units import Array

# A block within this share of a step is one step, so that jitter never drops or doubles one.
_SLACK = 0.25
# A gap of hours counts as this many steps. No method remembers more, and the work stays bounded.
MAX_GAP_STEPS = 512


class Stepper:
    """Short blocks are averaged and long ones repeated. Either keeps the noise density of slow changes."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._owed = 0.0
        self._sum, self._weight = np.zeros(3), 0.0

    def update(self, duration_s: float, observed: Array | None) -> list[Array | None]:
        """The steps that this block completes; None for a step with no observation."""
        steps = min(duration_s / self._step_s, MAX_GAP_STEPS)
        if not steps > 0:
            return []
        if abs(steps - 1) < _SLACK:
            steps = 1.0
        if observed is not None and np.isfinite(observed).all():
            self._sum, self._weight = self._sum + steps * observed, self._weight + steps
        else:
            observed = None
        self._owed += steps
        count = int(self._owed + _SLACK)
        if not count:
            return []
        first = self._sum / self._weight if self._weight else None
        self._owed -= count
        self._sum, self._weight = np.zeros(3), 0.0
        return [first, *[observed] * (count - 1)]
