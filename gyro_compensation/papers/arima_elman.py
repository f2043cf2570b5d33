"""`arima-elman` (Xu): ARIMA forecasts the drift, and an Elman network adds what it leaves where the
kurtosis says that the drift is not linear.
"""

from __future__ import annotations

import numpy as np

from ..core.units import Array
from .greying import DriftWindow
from .network import Network
from .separation import Separation
from .spec import Spec
from .state_space import StateSpace

GATE = "gate_on_differences"


class ArimaElman:
    def __init__(self, spec: Spec) -> None:
        self._separation, self._linear = Separation(spec), StateSpace(spec)
        self._window, self._network = DriftWindow(), Network(spec)
        self._remainder = np.zeros(3)
        self._gate = DriftWindow.nonlinear if spec.values.get(GATE) else DriftWindow.nonlinear_as_printed

    def step(self, observed: Array | None) -> Array | None:
        drift = self._separation.step(observed)
        linear = self._linear.step(drift)
        if linear is None:
            return None
        self._window.add(linear if drift is None else drift, observed=drift is not None)
        # In a drive ARIMA makes no error that could be seen, so the last remainder is held.
        if drift is not None:
            self._remainder = self._network.step(self._window.accumulated()) * self._gate(self._window)
        return linear + self._remainder
