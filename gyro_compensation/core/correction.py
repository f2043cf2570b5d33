"""From the filter's estimate to the correction: how much of it is applied, and how sure that is."""

from __future__ import annotations

import math

import numpy as np

from .observation import MATRIX_COLUMNS, MATRIX_ROWS, Conditions, Forecast
from .stream.moments import IMPOSSIBLE
from .units import DEG, Array, Vector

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
# No element of a gyro's matrix is further off. It keeps the matrix invertible, whatever a state file says.
_WORST = 0.25
Matrix = tuple[Vector, Vector, Vector]
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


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


def cautious_matrix(elements: Array, covariance: Array) -> Array:
    """The same for the elements of the matrix."""
    prior = np.diag(elements**2 + _SMALL_ELEMENT**2)
    return -covariance[:, 3:] @ np.linalg.solve(covariance[3:, 3:] + prior, elements)


class Extrapolation:
    """What a forecast may miss beyond the filter's own variance, whose priors suit the usual gyro only."""

    def __init__(self) -> None:
        self._temperature, self._bias = np.full(3, np.nan), np.zeros(3)
        self._coldest, self._warmest = math.inf, -math.inf

    def follow(self, shares: Array, at: Conditions, bias: Array, *, vertical: bool) -> None:
        """Each axis has just been taught by this share."""
        if vertical:
            self._coldest, self._warmest = (
                min(self._coldest, at.temperature),
                max(self._warmest, at.temperature),
            )
            if math.isnan(self._temperature[0]):
                self._temperature, self._bias = np.full(3, at.temperature), bias
        self._temperature = self._temperature + shares * (at.temperature - self._temperature)
        self._bias = self._bias + shares * (bias - self._bias)

    def variance(self, at: Conditions, bias: Array, unexplained: Array | None) -> Array | float:
        """`unexplained` scales the slope on each axis. It is None where there is no thermometer."""
        if self._coldest > self._warmest:
            return 0.0
        if unexplained is None:
            return np.square(_TREND_SHARE * (bias - self._bias))
        slope = _SLOPE / math.hypot(1, (self._warmest - self._coldest) / _SLOPE_SHOWN_C)
        return np.square(unexplained * slope * (at.temperature - self._temperature))


def doubted(forecast: Forecast, doubts: list[Array]) -> Forecast:
    if not doubts:
        return forecast
    return Forecast(forecast.bias, forecast.variance + np.square(doubts).max(axis=0) / _DOUBT_SIGMAS**2)


def gyro_matrix(means: Array) -> Matrix:
    """From the parameters of the gyro's error to the matrix that undoes it."""
    error = np.eye(3)
    error[MATRIX_ROWS, MATRIX_COLUMNS] += np.clip(means, -_WORST, _WORST)
    error[MATRIX_COLUMNS, MATRIX_ROWS] = error[MATRIX_ROWS, MATRIX_COLUMNS]
    (a, b, c), (d, e, f), (g, h, i) = np.linalg.inv(error).tolist()
    return (a, b, c), (d, e, f), (g, h, i)


def times(matrix: Matrix, x: float, y: float, z: float) -> Vector:
    """A rate that is impossible on one axis passes as it is, so that it does not spoil the others."""
    if not (abs(x) < IMPOSSIBLE and abs(y) < IMPOSSIBLE and abs(z) < IMPOSSIBLE):
        return x, y, z
    (a, b, c), (d, e, f), (g, h, i) = matrix
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def each_times(matrices: Array, rates: Array) -> Array:
    """The same for (n, 3) rates, and one matrix or one for each."""
    valid = (np.abs(rates) < IMPOSSIBLE).all(axis=1, keepdims=True)
    return np.where(valid, (matrices * np.where(valid, rates, 0.0)[:, None]).sum(axis=2), rates)
