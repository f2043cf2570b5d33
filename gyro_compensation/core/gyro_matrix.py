"""The fixed gyro matrix: true rate = matrix @ (rate - bias)."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .errors import SettingsError

IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
# Gyros are a few percent off. A matrix that stretches by more than this has a typing error or a unit in it.
MOST_STRETCH = 1.25


def read_matrix(given: Any) -> tuple[float, ...]:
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
