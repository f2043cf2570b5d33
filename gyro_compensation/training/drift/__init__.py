"""Fits the drift methods that `papers` runs.

Adding one takes a file with a `fit(series, seed)` and a line in METHODS.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...analysis.block_log import BlockLog
from ...core.units import Array
from ..errors import TrainingError
from . import argm_iarma, arima, arima_elman, arma, elman, rgm
from .method import DriftFit
from .series import DriftSeries, make_series

__all__ = ["METHODS", "DriftFit", "fit_drift", "fit_series"]

METHODS: dict[str, Callable[[DriftSeries, int], DriftFit]] = {
    "arima": arima.fit,
    "elman": elman.fit,
    "arima-elman": arima_elman.fit,
    "argm-iarma": argm_iarma.fit,
    "rgm": rgm.fit,
    "arma": arma.fit,
}


def fit_drift(
    name: str, block_logs: Sequence[BlockLog], thermal_outputs: Sequence[Array], seed: int = 0
) -> DriftFit:
    """Fit to what the thermal part, (blocks, 3) for each block_log, leaves of the still blocks."""
    return fit_series(name, make_series(block_logs, thermal_outputs), seed)


def fit_series(name: str, series: DriftSeries, seed: int = 0) -> DriftFit:
    if name not in METHODS:
        raise TrainingError(f"there is no drift method {name!r}; choose from {', '.join(METHODS)}")
    fitted = METHODS[name](series, seed)
    shared = {"method": name, "step_s": series.step_s, "reach": series.reach().tolist()}
    return DriftFit({**shared, **fitted.spec}, fitted.graph)
