"""The papers' drift methods as they run: they learn from still blocks and forecast the next one.

Adding one takes a file with a `Predictor` and a line in PREDICTORS; `training.drift` fits it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ..core.errors import ModelError
from ..core.units import Array
from .argm_iarma import ArgmIarma
from .arima import Arima
from .arima_elman import ArimaElman
from .arma import Arma
from .elman import Elman
from .forecaster import Forecaster, Predictor
from .rgm import Rgm
from .spec import Spec

__all__ = ["PREDICTORS", "Forecaster", "make_forecaster"]

PREDICTORS: dict[str, Callable[[Spec], Predictor]] = {
    "arima": Arima,
    "elman": Elman,
    "arima-elman": ArimaElman,
    "argm-iarma": ArgmIarma,
    "rgm": Rgm,
    "arma": Arma,
}


def make_forecaster(
    description: Mapping[str, Any],
    run_network: Callable[[Mapping[str, Any]], dict[str, Array]],
    rotation: Array | None = None,
) -> Forecaster:
    """From the drift part of a model file. ModelError says if it cannot run."""
    method = description.get("method")
    if not isinstance(method, str) or method not in PREDICTORS:
        raise ModelError(
            f"its drift method {method!r:.40} is not known to this release: "
            "update gyro_compensation or train again"
        )
    # A plain function, so that a deep copy of the forecaster shares the model instead of copying it.
    return Forecaster(PREDICTORS[method], Spec(description, lambda feeds: run_network(feeds)), rotation)
