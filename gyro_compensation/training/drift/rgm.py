"""`rgm`: the grey model fits itself as it runs, so training only picks how many steps make a point."""

from __future__ import annotations

import numpy as np

from ...papers.rgm import Rgm
from ...papers.spec import Spec
from .method import DriftFit, delayed, replay
from .series import DriftSeries

STRIDES = (4, 8, 16, 32)
# The choice is tried on a pattern of this many steps seen, then as many hidden.
_TRIAL_STEPS = 32


def fit(series: DriftSeries, seed: int = 0) -> DriftFit:
    hidden = (np.cumsum(series.known) // _TRIAL_STEPS % 2 == 1) & series.known
    shown = np.where(hidden[:, None], np.nan, series.values)

    def error(stride: int) -> float:
        forecast = delayed(replay(Rgm(Spec({"stride": stride})), shown))
        squares = np.mean((forecast - series.values)[hidden] ** 2, axis=0)
        return float(np.log(squares[squares > 0]).sum())

    return DriftFit({"stride": min(STRIDES, key=error)})
