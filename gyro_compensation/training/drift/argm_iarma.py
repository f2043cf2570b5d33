"""`argm-iarma`: IARMA is fitted to what the adaptive grey model, run causally, leaves."""

from __future__ import annotations

from dataclasses import replace

from ...papers.argm_iarma import Argm
from ...papers.spec import Spec
from . import arma, rgm
from .method import DriftFit, delayed, replay
from .series import DriftSeries


def fit(series: DriftSeries, seed: int = 0) -> DriftFit:
    grey = rgm.fit(series).spec
    random = series.values - delayed(replay(Argm(Spec(grey)), series.values))
    return DriftFit({**grey, **arma.fit(replace(series, values=random)).spec})
