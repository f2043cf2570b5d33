"""The grey models of the EMD-ARGM-IARMA paper, fitted to a handful of points. Numbers name its equations."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.units import Array

LEAST_POINTS = 4
# The paper fits the residual model to "a subsequence": the latest few, as is usual.
RESIDUAL_POINTS = 5


@dataclass(frozen=True)
class GreyCurve:
    """constant + the sum of amplitude * exp(-a * place). The first point fitted has place 0."""

    constant: float
    terms: tuple[tuple[float, float], ...] = ()
    """(amplitude, a) of each."""

    def __call__(self, place: float) -> float:
        return self.constant + sum(amplitude * math.exp(-a * place) for amplitude, a in self.terms)


def coefficients(values: Array) -> tuple[float, float]:
    """The development coefficient a and the control parameter b of GM(1,1), by least squares (3 to 5)."""
    accumulated = np.cumsum(values)
    background = (accumulated[:-1] + accumulated[1:]) / 2
    centred = background - background.mean()
    a = -float(centred @ values[1:] / (centred @ centred))
    return a, float(values[1:].mean() + a * background.mean())


def smoothed(values: Array) -> Array:
    """The moving-average window (9 to 12)."""
    inner = np.convolve(values, [1, 2, 2, 1], mode="valid")
    ends = [values[-3:] @ [3, 2, 1], values[-2:] @ [5, 1]]
    return np.concatenate([[values[:3] @ [3, 2, 1]], inner, ends]) / 6


def gm(values: Array) -> GreyCurve:
    """GM(1,1) of positive values, started from the first (2 and 6)."""
    a, b = coefficients(values)
    return GreyCurve(0.0, ((float(_amplitudes(values, a, b)[0]), a),))


def adaptive_gm(values: Array) -> GreyCurve:
    """GM(1,1) of the smoothed values, started from each in turn and blended (13 and 14).

    The paper does not give the weights; each start gets the inverse of its squared error.
    """
    smooth = smoothed(values)
    a, b = coefficients(smooth)
    amplitudes = _amplitudes(smooth, a, b)
    errors = ((np.outer(amplitudes, np.exp(-a * np.arange(1, len(values)))) - smooth[1:]) ** 2).sum(axis=1)
    weights = 1 / (errors + 1e-12 * (smooth @ smooth))
    return GreyCurve(0.0, ((float(weights @ amplitudes / weights.sum()), a),))


def offset(model: Callable[[Array], GreyCurve], values: Array) -> GreyCurve:
    """`model` for values of any sign.

    They are mapped to the range from 2 to 3. That is the least offset which meets the paper's
    quasi-smooth condition for any data: from the fourth on, a value is at most half the sum before it.
    """
    low, span = float(values.min()), float(np.ptp(values))
    if span == 0:
        return GreyCurve(low)
    curve = model(2 + (values - low) / span)
    return GreyCurve(low + span * (curve.constant - 2), tuple((span * size, a) for size, a in curve.terms))


def with_residual(curve: GreyCurve, values: Array) -> GreyCurve:
    """Adds GM(1,1) of the latest residuals (15 to 18). The sum holds from the second of those on."""
    first = max(len(values) - RESIDUAL_POINTS, 0)
    residual = offset(gm, values[first:] - [curve(place) for place in range(first, len(values))])
    moved = tuple((amplitude * math.exp(a * first), a) for amplitude, a in residual.terms)
    return GreyCurve(curve.constant + residual.constant, curve.terms + moved)


def _amplitudes(values: Array, a: float, b: float) -> Array:
    """At place 0, of the curve whose accumulation passes through each point's. It holds as a tends to 0."""
    growth = math.expm1(a) / a if a else 1.0
    return (b - a * np.cumsum(values)) * growth * np.exp(a * np.arange(len(values)))
