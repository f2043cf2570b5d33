"""`arma`: the paper's IARMA. The ADF test decides whether to difference, and AIC picks the order."""

from __future__ import annotations

import warnings

import numpy as np

from ...core.units import Array
from ...papers.state_space import LARGEST_ROOT
from .method import DriftFit
from .orders import ORDERS, Coefficients, as_spec
from .series import DriftSeries

SIGNIFICANCE = 0.05


def fit(series: DriftSeries, seed: int = 0) -> DriftFit:
    return DriftFit(as_spec([identify(axis) for axis in series.values.T]))


def identify(values: Array) -> Coefficients:
    """Of one axis. The likelihood is the Kalman filter's, so NaN counts as a missing observation."""
    # It takes seconds to import, which `train` without --drift should not pay.
    from statsmodels.tsa.statespace.sarimax import SARIMAX
    from statsmodels.tsa.stattools import adfuller

    known = np.isfinite(values)
    if np.ptp(values[known]) == 0:
        return Coefficients(1)
    values = (values - values[known].mean()) / np.diff(values[known]).std().clip(1e-6 * values[known].std())
    with warnings.catch_warnings():
        # Orders too high for the data converge badly and lose on AIC; that is the search at work.
        warnings.simplefilter("ignore")
        differences = 0 if adfuller(values[known], autolag="AIC")[1] < SIGNIFICANCE else 1
        best, least = Coefficients(differences), np.inf
        for p, q in ORDERS:
            model = SARIMAX(values, order=(p, differences, q), concentrate_scale=True)
            try:
                found = model.fit(disp=False, return_params=True) if p + q else np.empty(0)
                aic = -2 * model.loglike(found) + 2 * (p + q)
            except np.linalg.LinAlgError:
                continue
            if aic < least and np.all(np.abs(np.roots([1, *-found[:p]])) < LARGEST_ROOT**2):
                best, least = Coefficients(differences, list(found[:p]), list(found[p:])), aic
    return best
