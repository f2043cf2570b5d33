"""`rgm`: the residual grey model that the EMD-ARGM-IARMA paper starts from, with no EMD and no ARMA."""

from __future__ import annotations

from .grey import gm
from .spec import Spec
from .trend import Trend


class Rgm(Trend):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec, gm)
