"""The five noise terms of IEEE Std 952, from a weighted, non-negative fit to an Allan curve.

variance(tau) = 3 Q^2 / tau^2 + N^2 / tau + (2 ln 2 / pi) B^2 + K^2 tau / 3 + R^2 tau^2 / 2
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..core.units import DEG, Array, Mask
from .live import AllanCurve

HOUR = 3600.0


@dataclass(frozen=True)
class Term:
    """One term of the variance: `factor * value**2 * tau**power`."""

    symbol: str
    name: str
    power: int
    factor: float
    unit: str
    datasheet_unit: str
    to_datasheet: float
    usual_s: float
    """A still record of this length usually shows the term, on a MEMS gyro that has it.
    Infinite for a term at the short end of the curve."""


TERMS = (
    Term("Q", "quantisation", -2, 3.0, "rad", "arcsec", HOUR / DEG, math.inf),
    Term("N", "angle random walk", -1, 1.0, "rad/s^0.5", "deg/h^0.5", HOUR**0.5 / DEG, 60.0),
    Term("B", "bias instability", 0, 2 * math.log(2) / math.pi, "rad/s", "deg/h", HOUR / DEG, HOUR),
    Term("K", "rate random walk", 1, 1 / 3, "rad/s^1.5", "deg/h^1.5", HOUR**1.5 / DEG, 6 * HOUR),
    Term("R", "rate ramp", 2, 1 / 2, "rad/s^2", "deg/h^2", HOUR**2 / DEG, 24 * HOUR),
)

# No sensor follows the model better than this share of the variance. Without it the first points,
# known to a part in a thousand, would bend every term to their own shape.
_MODEL_ERROR = 0.03
# Points closer than this many octaves tell much the same, and share one point's weight.
_INDEPENDENT_OCTAVES = 1.5
# Deviance that each term must save to be kept: about three sigma. White noise is always expected.
_PRICES = np.array([8.0, 1.0, 8.0, 7.0, 8.0])
# A term is shown if it makes this share of the variance at a point with this many averages.
_VISIBLE_SHARE = 0.25
_VISIBLE_AVERAGES = 5.0
# A sensor's low-pass filter flattens the start of the curve, which no term describes. The fit starts
# where the slope has come this near to white noise's, looking no further than this time.
_SLOPE_TOLERANCE = 0.03
_SLOWEST_FILTER_S = 1.0
_FILTER_AVERAGES = 30.0
# A term may exceed a measured variance by this many sigma, and this ratio on top.
_CEILING_SIGMAS, _CEILING_MARGIN = 3.0, 1.2
# Four times the length at least halves what can hide below the curve.
_LONGER = 4.0
# A live term needs this much rest, and a slow one this share of its usual length in one stretch.
_LEAST_S, _LEAST_SHARE = 10.0, 1 / 12
_ITERATIONS = 8
_SUBSETS = np.array(list(itertools.product((0.0, 1.0), repeat=len(TERMS)))[1:])


@dataclass(frozen=True)
class NoiseTerms:
    """Rows follow `TERMS`, columns the axes. SI units."""

    values: Array
    """(5, 3); NaN for a term that the record cannot show."""
    needed_s: Array
    """(5, 3) for such a term, the unbroken still time to record next; infinite if other terms cover
    it at any length. NaN for a term that is shown."""
    fitted: Array
    """(n, 3) the fitted deviation at the curve's times; NaN at points left out of the fit."""

    def __getitem__(self, symbol: str) -> Array:
        return self.values[[term.symbol for term in TERMS].index(symbol)]

    def as_json(self) -> dict[str, list[float | None]]:
        """By symbol, with None for a term that the record cannot show."""
        rows = zip(TERMS, self.values.tolist(), strict=True)
        return {term.symbol: [None if math.isnan(v) else v for v in row] for term, row in rows}


def term_shapes(tau: Array) -> Array:
    """(n, 5) the variance that a unit of each term makes."""
    return np.stack([term.factor * tau ** float(term.power) for term in TERMS], axis=1)


def fit_noise_terms(curve: AllanCurve) -> NoiseTerms:
    """Fit any curve, even an empty one. It takes a few milliseconds."""
    values = np.full((len(TERMS), 3), np.nan)
    fitted = np.full(curve.deviation.shape, np.nan)
    shapes, freedom, slope = term_shapes(curve.tau), curve.freedom(), curve.slope()
    for axis in range(3):
        variance = curve.deviation[:, axis] ** 2
        used = _past_the_filter(curve, slope[:, axis]) & np.isfinite(variance) & (variance > 0)
        if not used.any():
            continue
        weights = _spacing(curve.tau[used]) / (2 / freedom[used, axis] + _MODEL_ERROR**2)
        most = (_ceiling(variance[used], freedom[used, axis])[:, None] / shapes[used]).min(axis=0)
        squares = _best_subset(shapes[used], variance[used], weights, most)
        parts = shapes[used] * squares
        total = parts.sum(axis=1, keepdims=True)
        known = curve.averages[used, None] >= _VISIBLE_AVERAGES
        shown = (known & (parts >= _VISIBLE_SHARE * np.maximum(total, variance[used, None]))).any(axis=0)
        values[shown, axis] = np.sqrt(squares[shown])
        fitted[used, axis] = np.sqrt(total[:, 0])
    return NoiseTerms(values, _needed_s(np.isfinite(values), curve.longest_s), fitted)


def live_terms(curve: AllanCurve, still_s: float) -> Array:
    """(5, 3) the values of `fit_noise_terms`, less those that so short a rest cannot support.

    On a short curve, a sensor's filter or a vibration passes for bias instability, ten times too large.
    """
    values = fit_noise_terms(curve).values
    for row, term in zip(values, TERMS, strict=True):
        if still_s < _LEAST_S or (term.power >= 0 and curve.longest_s < _LEAST_SHARE * term.usual_s):
            row[:] = np.nan
    return values


def _past_the_filter(curve: AllanCurve, slope: Array) -> Mask:
    early = (curve.tau <= _SLOWEST_FILTER_S) & (curve.averages >= _FILTER_AVERAGES)
    if not early.any():
        return np.ones(len(slope), dtype=bool)
    scatter = 1 / np.sqrt(curve.averages[early])
    steepest = max((slope[early] + scatter).min(), -0.5)
    settled = slope[early] <= steepest + _SLOPE_TOLERANCE + scatter
    return np.arange(len(slope)) >= settled.argmax()


def _spacing(tau: Array) -> Array:
    if len(tau) < 2:
        return np.ones(1)
    return np.minimum(np.gradient(np.log2(tau)) / _INDEPENDENT_OCTAVES, 1.0)


def _ceiling(variance: Array, freedom: Array) -> Array:
    """The most that the true variance can be, by Wilson and Hilferty's form of the chi-squared quantile.

    Variances add, so no term can lie above it anywhere. That keeps a bump from vibration, which the
    model cannot follow, from lifting a term far over the rest of the curve.
    """
    root = 1 - 2 / (9 * freedom) - _CEILING_SIGMAS * np.sqrt(2 / (9 * freedom))
    return _CEILING_MARGIN * variance / np.maximum(root, 1e-3) ** 3


def _best_subset(shapes: Array, variance: Array, weights: Array, most: Array) -> Array:
    """The squared terms, zero for those that do not pay their price. All 31 subsets are fitted at once.

    An Allan variance is chi-squared, so its error grows with its true value. Weights taken from the
    measured value would favour the points that fell low; they are taken from the fit, in rounds.
    """
    relative = shapes / variance[:, None]
    scale = relative.max(axis=0)
    design = relative / scale * _SUBSETS[:, None, :]
    # Keeps the equations solvable for absent terms, and for fewer points than terms.
    ridge = 1e-12 * weights.min() * np.eye(len(TERMS))
    ratio = guess = np.ones(design.shape[:2])
    for _ in range(_ITERATIONS):
        weighted = (design * (weights / guess**2)[:, :, None]).transpose(0, 2, 1)
        normal = weighted @ design
        solution = np.linalg.solve(
            normal + 1e-12 * normal * np.eye(len(TERMS)) + ridge, weighted.sum(axis=2)[..., None]
        )
        squares = np.clip(solution, 0.0, (most * scale)[:, None])
        ratio = np.maximum((design @ squares)[..., 0], 1e-12)
        guess = np.sqrt(guess * ratio)
    deviance = 2 * (1 / ratio - 1 + np.log(ratio)) @ weights
    best = np.argmin(deviance + _SUBSETS @ _PRICES)
    return squares[best, :, 0] / scale


def _needed_s(shown: Mask, longest_s: float) -> Array:
    needed = np.full(shown.shape, np.nan)
    for row, term in enumerate(TERMS):
        # A longer record extends the curve to the right, where only the steepest term gains.
        covered = shown[row + 1 :].any(axis=0)
        length = term.usual_s * max(math.ceil(_LONGER * longest_s / term.usual_s), 1)
        needed[row] = np.where(shown[row], np.nan, np.where(covered, np.inf, length))
    return needed
