"""`argm-iarma`: EMD splits the signal; the adaptive residual grey model forecasts the systematic part,
and ARMA the random part (equation 24).
"""

from __future__ import annotations

from ..core.units import Array
from .emd import slow_part
from .grey import adaptive_gm
from .spec import Spec
from .state_space import StateSpace
from .trend import Trend


def systematic(values: Array, stride: int) -> Array:
    """A mode is random if the grey model's points are too far apart to follow it."""
    return slow_part(values, period=2 * stride)


class Argm(Trend):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec, adaptive_gm, systematic)


class ArgmIarma:
    def __init__(self, spec: Spec) -> None:
        self._systematic, self._random = Argm(spec), StateSpace(spec)
        self._trend: Array | None = None

    def step(self, observed: Array | None) -> Array | None:
        # The random part is what the trend's own forecast missed, so it is known without later samples.
        random = self._random.step(
            None if observed is None or self._trend is None else observed - self._trend
        )
        self._trend = self._systematic.step(observed)
        return None if self._trend is None or random is None else self._trend + random
