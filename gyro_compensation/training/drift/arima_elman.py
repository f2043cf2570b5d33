"""`arima-elman` (Xu): ARIMA is fitted first, then the network to its errors in the nonlinear windows."""

from __future__ import annotations

import numpy as np

from ...papers.arima_elman import GATE
from ...papers.spec import Spec
from ...papers.state_space import StateSpace
from . import arima
from .method import DriftFit, replay
from .network import fit_network
from .separation import LEVELS, separate
from .series import DriftSeries


def fit(series: DriftSeries, seed: int = 0, *, levels: int = LEVELS) -> DriftFit:
    drift, _ = separate(series, levels)
    linear = arima.fit(series, seed, levels=levels).spec
    following = np.vstack([drift[1:], np.full(3, np.nan)])
    remainder = following - replay(StateSpace(Spec(linear)), drift)
    network = fit_network(drift, remainder, seed, nonlinear_only=True)
    return DriftFit({**linear, **network.spec, GATE: True}, network.graph)
