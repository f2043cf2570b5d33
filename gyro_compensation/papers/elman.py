"""`elman` (Xu): the wavelet separates the drift, and an Elman network alone forecasts its next change."""

from __future__ import annotations

from ..core.units import Array
from .greying import DriftWindow
from .network import Network
from .separation import Separation
from .spec import Spec


class Elman:
    def __init__(self, spec: Spec) -> None:
        self._separation, self._window, self._network = Separation(spec), DriftWindow(), Network(spec)
        self._forecast: Array | None = None

    def step(self, observed: Array | None) -> Array | None:
        drift = self._separation.step(observed)
        # With nothing observed, the network is fed its own forecast.
        value = self._forecast if drift is None else drift
        if value is not None:
            self._window.add(value, observed=drift is not None)
            self._forecast = value + self._network.step(self._window.accumulated())
        return self._forecast
