"""How much of an estimate is applied. One that is uncertain may be worse than none."""

from __future__ import annotations

import numpy as np

from .observation import MATRIX_COLUMNS, MATRIX_ROWS, Forecast
from .stream.moments import IMPOSSIBLE
from .units import DEG, Array, Vector

# Many gyros are trimmed to a bias this small. A first estimate that is known this well is applied in full.
SMALL_BIAS = 0.02 * DEG
# A doubt is covered by this many sigmas, so that two sigmas hold it with room for the usual error.
_DOUBT_SIGMAS = 1.8
# No element of a gyro's matrix is further off. It keeps the matrix invertible, whatever a state file says.
_WORST = 0.25
Matrix = tuple[Vector, Vector, Vector]
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def cautious(forecast: Forecast, covariance: Array, *, learned: bool) -> tuple[Forecast, Array]:
    """Leave out as much of a first estimate as it is uncertain, and count that as uncertainty.

    It is the estimate that a prior no wider than the estimate itself would have given. The elements of the
    gyro's matrix move with it, by the second result, so that both still fit the data together.
    """
    variances, directions = np.linalg.eigh(covariance[:3])
    parts = forecast.bias @ directions
    pull = parts / (np.abs(variances) + parts**2 + SMALL_BIAS**2)
    pull[-1] *= learned  # Until then, nothing has been estimated about the vertical.
    change = -covariance @ (directions @ pull)
    return Forecast(forecast.bias + change[:3], forecast.variance + change[:3] ** 2), change[3:]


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
