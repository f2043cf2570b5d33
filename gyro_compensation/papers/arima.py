"""`arima` (Xu): the wavelet separates the drift, and ARIMA forecasts it.

The paper models the grey accumulation of the drift. Accumulating is the inverse of differencing, so
ARIMA(p, 2, q) of the accumulation, turned back, is exactly the ARIMA(p, 1, q) of the drift that runs here.
"""

from __future__ import annotations

from ..core.units import Array
from .separation import Separation
from .spec import Spec
from .state_space import StateSpace


class Arima:
    def __init__(self, spec: Spec) -> None:
        self._separation, self._linear = Separation(spec), StateSpace(spec)

    def step(self, observed: Array | None) -> Array | None:
        return self._linear.step(self._separation.step(observed))
