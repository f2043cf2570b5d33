"""`arima` (Xu): differential evolution finds the coefficients that best forecast the separated drift."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy.signal import lfilter

from ...core.units import Array
from .evolution import evolve
from .method import DriftFit
from .orders import ORDERS, Coefficients, as_spec
from .separation import LEVELS, separate
from .series import DriftSeries

# The search runs over partial autocorrelations. Inside (-1, 1) each choice is stable and invertible.
_LARGEST_PARTIAL = 0.99
_MEMBERS_PER_COEFFICIENT, _GENERATIONS = 8, 60


def fit(series: DriftSeries, seed: int = 0, *, levels: int = LEVELS) -> DriftFit:
    drift, spec = separate(series, levels)
    return DriftFit({**spec, **as_spec([identify(axis, seed) for axis in drift.T])})


def identify(drift: Array, seed: int) -> Coefficients:
    """ARIMA(p, 1, q) of one axis: least one-step error for each order, then least AIC."""
    changes = np.diff(drift)
    changes = changes[np.isfinite(changes)]
    if not changes.any():
        return Coefficients(1)
    changes = changes / math.sqrt(np.mean(changes**2))
    best, least = Coefficients(1), 0.0
    for p, q in ORDERS[1:]:
        partials, error = evolve(
            partial(_error, changes, p),
            np.full(p + q, _LARGEST_PARTIAL),
            seed,
            members=_MEMBERS_PER_COEFFICIENT * (p + q),
            generations=_GENERATIONS,
        )
        if (aic := len(changes) * math.log(error) + 2 * (p + q)) < least:
            ar, ma = _polynomial(partials[:p]), _polynomial(partials[p:])
            best, least = Coefficients(1, [-value for value in ar[1:]], ma[1:]), aic
    return best


def _error(changes: Array, p: int, partials: Array) -> float:
    errors = lfilter(_polynomial(partials[:p]), _polynomial(partials[p:]), changes)
    return float(errors @ errors) / len(errors)


def _polynomial(partials: Array) -> list[float]:
    """The lag polynomial with these partial autocorrelations, by Levinson's recursion."""
    polynomial = [1.0]
    for value in partials.tolist():
        polynomial.append(0.0)
        polynomial = [a - value * b for a, b in zip(polynomial, reversed(polynomial), strict=True)]
    return polynomial
