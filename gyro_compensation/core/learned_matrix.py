"""The gyro's matrix, from its six parameters to the rates that it corrects."""

from __future__ import annotations

import numpy as np

from .observation import MATRIX_COLUMNS, MATRIX_ROWS
from .stream.moments import IMPOSSIBLE
from .units import Array, Vector

Matrix = tuple[Vector, Vector, Vector]
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
# No element of a gyro's matrix is further off. It keeps the matrix invertible, whatever a state file says.
_WORST = 0.25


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
