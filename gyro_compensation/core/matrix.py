"""The gyro's matrix, given or learned: true rate = matrix @ (rate - bias)."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .errors import SettingsError
from .units import IMPOSSIBLE, Array, Vector

Matrix = tuple[float, ...]
"""Nine numbers, row by row."""
IDENTITY: Matrix = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
# Gyros are a few percent off. A matrix that stretches by more than this has a typing error or a unit in it.
MOST_STRETCH = 1.25
ROWS, COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
ELEMENTS = np.zeros((3, 3, 6))
"""[i, j, k] is 1 where parameter k of the gyro's symmetric error stands in row i and column j."""
ELEMENTS[ROWS, COLUMNS, range(6)] = ELEMENTS[COLUMNS, ROWS, range(6)] = 1.0


def read_matrix(given: Any) -> Matrix:
    """Nine numbers row by row, from those, from three rows of three, or from text that holds either."""
    try:
        values = np.array(re.findall(r"[^\s,;()\[\]]+", given) if isinstance(given, str) else given, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape not in ((9,), (3, 3)) or not np.isfinite(values).all():
        raise SettingsError(f"gyro_matrix is {given!r}; it must be nine numbers, row by row")
    matrix = values.reshape(3, 3)
    most, _, least = np.linalg.svd(matrix, compute_uv=False)
    if most > MOST_STRETCH or least < 1 / MOST_STRETCH:
        raise SettingsError(
            f"gyro_matrix is far from a rotation: it scales rates by {least:.3g} to {most:.3g}, and must "
            f"stay within {1 / MOST_STRETCH:g} to {MOST_STRETCH:g}; it has to turn rad/s into rad/s"
        )
    if np.linalg.det(matrix) < 0:
        raise SettingsError("gyro_matrix is far from a rotation: it mirrors the axes; check its signs")
    return tuple(matrix.ravel().tolist())


def undoing(error: Array) -> Matrix:
    """From the six parameters of the gyro's error. It stays invertible, whatever a state file says."""
    bounded = np.clip(error, 1 - MOST_STRETCH, MOST_STRETCH - 1)
    return tuple(np.linalg.inv(np.eye(3) + ELEMENTS @ bounded).ravel().tolist())


def rows(matrix: Matrix) -> tuple[Vector, Vector, Vector]:
    a, b, c, d, e, f, g, h, i = matrix
    return (a, b, c), (d, e, f), (g, h, i)


def times(matrix: Matrix, x: float, y: float, z: float) -> Vector:
    """A rate that is impossible on one axis passes as it is, so that it does not spoil the others."""
    if not (abs(x) < IMPOSSIBLE and abs(y) < IMPOSSIBLE and abs(z) < IMPOSSIBLE):
        return x, y, z
    a, b, c, d, e, f, g, h, i = matrix
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def each_times(matrices: Array | Matrix, rates: Array) -> Array:
    """The same for (n, 3) rates, and one matrix or one for each."""
    valid = (np.abs(rates) < IMPOSSIBLE).all(axis=1, keepdims=True)
    products = np.reshape(matrices, (-1, 3, 3)) * np.where(valid, rates, 0.0)[:, None]
    return np.where(valid, products.sum(axis=2), rates)
