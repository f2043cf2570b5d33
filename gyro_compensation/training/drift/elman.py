"""`elman` (Xu): the network alone learns the next change of the separated drift."""

from __future__ import annotations

import numpy as np

from .method import DriftFit
from .network import fit_network
from .separation import LEVELS, separate
from .series import DriftSeries


def fit(series: DriftSeries, seed: int = 0, *, levels: int = LEVELS) -> DriftFit:
    drift, spec = separate(series, levels)
    network = fit_network(drift, np.diff(drift, axis=0, append=np.nan), seed)
    return DriftFit({**spec, **network.spec}, network.graph)
