"""How far a rate may lie from the forecast bias before something other than drift must explain it."""

from __future__ import annotations

from ..observation import Conditions
from ..units import DEG, Array

# A difference is real beyond so many sigmas, taken together with what a bias does unannounced: a small
# step, a new temperature slope, and a warm-up that no thermometer sees.
SIGMAS = 4.5
_STEP, _PER_DEGREE, _PER_SECOND = 0.05 * DEG, 0.1 * DEG, 0.002 * DEG
HORIZON_S = 60.0
"""How far back the beginning of a disagreement is looked for."""


def tolerance(variance: Array, since: Conditions, now: Conditions, drift_scale: float) -> Array:
    """The square of the largest difference that chance and drift explain, for a forecast made `since`."""
    unseen = _PER_SECOND * min(now.time - since.time, HORIZON_S)
    allowance = _STEP**2 + (_PER_DEGREE * (now.temperature - since.temperature)) ** 2 + unseen**2
    return SIGMAS**2 * variance + allowance * drift_scale**2
