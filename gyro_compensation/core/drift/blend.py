"""Mixes a model file's drift method into the estimate, by how well each bridged the last drives."""

from __future__ import annotations

import numpy as np

from ..model import DriftMethod
from ..observation import Forecast
from ..units import Array

# A pause in learning this long is a drive; the mean of so many blocks after it is its outcome.
_DRIVE_S, _OUTCOME_BLOCKS = 10.0, 6
# The method starts with a quarter of the say, and the last five drives or so decide.
_FIRST_SHARE, _KEPT = 0.25, 0.8
# The method may move the estimate no further than this many of the estimate's own sigmas.
_MOST_SIGMAS = 3.0


class Blend:
    def __init__(self, forecaster: DriftMethod) -> None:
        self._forecaster = forecaster
        self._fed_until = self._unlearned_s = 0.0
        self._agreement, self._spread = np.zeros(3), np.zeros(3)
        self._lead, self._own = np.zeros(3), np.zeros(3)
        self._trial: tuple[Array, Array, list[Array]] | None = None

    def restart(self) -> None:
        """What it has seen was taken back."""
        self._forecaster.reset()
        self._trial = None

    def correct(self, own: Forecast, thermal: Array) -> Forecast:
        forecast = self._forecaster.forecast()
        self._own = own.bias - thermal
        if forecast is None:
            self._lead = np.zeros(3)
            return own
        reach = _MOST_SIGMAS * np.sqrt(own.variance)
        self._lead = np.clip(forecast - self._own, -reach, reach)
        share = (self._agreement + _FIRST_SHARE * own.variance) / (self._spread + own.variance)
        return Forecast(own.bias + np.clip(share, 0, 1) * self._lead, own.variance)

    def update(self, start: float, duration: float, observed: Array | None) -> None:
        """Take a block, with its mean less the thermal part if it was at rest."""
        if (gap := start - self._fed_until) > duration and self._fed_until:
            self._forecaster.update(gap, None)
        self._fed_until = start + duration
        self._forecaster.update(duration, observed)
        if observed is None:
            self._unlearned_s += duration
            return
        if self._unlearned_s >= _DRIVE_S:
            self._trial = self._own, self._lead, []
        self._unlearned_s = 0.0
        if self._trial:
            own, lead, outcomes = self._trial
            outcomes.append(observed)
            if len(outcomes) == _OUTCOME_BLOCKS:
                # Least squares for the share of the lead that would have been best.
                self._agreement = _KEPT * self._agreement + lead * (np.mean(outcomes, axis=0) - own)
                self._spread, self._trial = _KEPT * self._spread + lead * lead, None
