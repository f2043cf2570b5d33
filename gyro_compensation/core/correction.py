"""From the filter's estimate to the correction: how much of it is applied, and how sure that is."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .drift.bank import FilterBank
from .matrix import IDENTITY, Matrix, undoing
from .observation import MATRIX, Conditions, Forecast, Observation
from .units import DEG, Array

# Many gyros are trimmed to a bias this small. A first estimate that is known this well is applied in full.
SMALL_BIAS = 0.02 * DEG
# And to a scale and an alignment this good.
_SMALL_ELEMENT = 0.002
# A temperature slope may be this steep, per degree, until the bias has been seen over so many degrees.
_SLOPE, _SLOPE_SHOWN_C = 0.02 * DEG, 5.0
# With no thermometer, a trend over time may be off by this share.
_TREND_SHARE = 0.3
# A doubt is covered by this many sigmas, so that two sigmas hold it with room for the usual error.
_DOUBT_SIGMAS = 1.8
# Gravity renews what is known of a level axis in about this time.
_GRAVITY_S = 150.0
_NO_CHANGE = np.zeros(3 + len(MATRIX))


class Corrector:
    def __init__(self, *, vague: bool, correct_scale: bool) -> None:
        """`vague`: neither a model, a state file nor earlier data have shown the bias."""
        self._vague, self._correct_scale = vague, correct_scale
        self._change = _NO_CHANGE
        self._shown: tuple[FilterBank | None, Array, Matrix] = None, _NO_CHANGE, IDENTITY
        self._temperature = self._bias = np.zeros(3)
        """At the time when each axis was last taught."""
        self._coldest, self._warmest = math.inf, -math.inf

    def correct(
        self,
        bank: FilterBank,
        forecast: Forecast,
        at: Conditions,
        taught: Sequence[Observation],
        unexplained: Array | None,
    ) -> Forecast:
        """`unexplained` scales the temperature slope on each axis. It is None with no thermometer."""
        bias, variance = forecast
        if bank.learned:
            if taught or self._coldest > self._warmest:
                self._follow(at, bias, taught)
            variance = variance + self._extrapolation(at, bias, unexplained)
        self._vague = self._vague and "rest" not in bank.taught_s and variance.max() > SMALL_BIAS**2
        change = self._change = (
            cautious_bias(bias, bank.covariance, learned=bank.learned) if self._vague else _NO_CHANGE
        )
        if self._correct_scale:
            change = change + self._cautious_matrix(bank)[0]
        if change is _NO_CHANGE:
            return Forecast(bias, variance)
        return Forecast(bias + change[:3], variance + change[:3] ** 2)

    def matrix(self, bank: FilterBank) -> Matrix:
        """True rate = matrix @ (rate - bias), as far as the references have shown it."""
        return self._cautious_matrix(bank)[1]

    def _cautious_matrix(self, bank: FilterBank) -> tuple[Array, Matrix]:
        """As `cautious_bias`, for the elements of the matrix."""
        if bank is not self._shown[0]:
            elements, change = bank.parameters(MATRIX)[0] + self._change[3:], _NO_CHANGE
            if elements.any():
                total = bank.covariance[3:, 3:] + np.diag(elements**2 + _SMALL_ELEMENT**2)
                change = -bank.covariance[:, 3:] @ np.linalg.solve(total, elements)
            self._shown = bank, change, undoing(elements + change[3:])
        return self._shown[1:]

    def _follow(self, at: Conditions, bias: Array, taught: Sequence[Observation]) -> None:
        shares, first = np.zeros(3), self._coldest > self._warmest
        if first or any(seen.blind_to is None for seen in taught):
            self._coldest, self._warmest = (
                min(self._coldest, at.temperature),
                max(self._warmest, at.temperature),
            )
        for seen in taught:
            shares += seen.direction**2 * (
                1 if seen.blind_to is None else (seen.end - seen.start) / _GRAVITY_S
            )
        shares = np.minimum(shares + first, 1.0)
        self._temperature = self._temperature + shares * (at.temperature - self._temperature)
        self._bias = self._bias + shares * (bias - self._bias)

    def _extrapolation(self, at: Conditions, bias: Array, unexplained: Array | None) -> Array:
        """What a forecast may miss beyond the filter's own variance, whose priors suit the usual gyro."""
        if unexplained is None:
            return np.square(_TREND_SHARE * (bias - self._bias))
        slope = _SLOPE / math.hypot(1, (self._warmest - self._coldest) / _SLOPE_SHOWN_C)
        return np.square(unexplained * (slope * (at.temperature - self._temperature)))


def cautious_bias(bias: Array, covariance: Array, *, learned: bool) -> Array:
    """(9,) the change of bias and matrix that leaves out as much of a first estimate as it is uncertain.

    It gives the estimate that a prior no wider than the estimate itself would have given. Bias and matrix
    move together, so that they still fit the data.
    """
    variances, directions = np.linalg.eigh(covariance[:3, :3])
    parts = bias @ directions
    pull = parts / (np.abs(variances) + parts**2 + SMALL_BIAS**2)
    pull[-1] *= learned  # Until then, nothing has been estimated about the vertical.
    return -covariance[:, :3] @ (directions @ pull)


def doubt_variance(doubts: list[Array]) -> Array:
    return np.square(doubts).max(axis=0) / _DOUBT_SIGMAS**2 if doubts else _NO_CHANGE[:3]
