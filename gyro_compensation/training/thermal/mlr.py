"""Ding's first baseline: multiple linear regression on the terms that BIC keeps."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from ...core.units import Array
from .dataset import Dataset, least_squares
from .ding import averaged
from .method import Curve, Scaler


def fit(data: Dataset, seed: int = 0) -> Curve:
    scaler, means = Scaler.fit(data), averaged(data)
    columns = terms(scaler(means.inputs))
    weights = np.column_stack([fit_by_bic(columns, y, means.weight) for y in means.bias.T])
    return lambda inputs: terms(scaler(inputs)) @ weights[1:] + weights[0]


def terms(points: Any) -> Any:
    t, rate = points[:, [0]], points[:, [1]]
    return np.hstack([t, t * t, t * t * t, rate, rate * rate, t * rate])


def fit_by_bic(columns: Array, target: Array, weight: Array) -> Array:
    """The constant, then a weight per column; zero for those that the best subset leaves out."""
    count, width = columns.shape
    design = np.column_stack([np.ones(count), columns])
    # Without a floor, rounding error would choose the terms for data with no noise.
    floor = 1e-12 * target.var() + 1e-300

    def attempt(subset: list[int]) -> tuple[float, Array]:
        weights = np.zeros(width + 1)
        weights[subset] = least_squares(design[:, subset], target[:, None], weight)[:, 0]
        variance = np.average((target - design @ weights) ** 2, weights=weight)
        return count * np.log(variance + floor) + len(subset) * np.log(count), weights

    sizes = range(min(width, count // 2) + 1)
    attempts = [attempt([0, *subset]) for size in sizes for subset in combinations(range(1, width + 1), size)]
    return min(attempts, key=lambda scored: scored[0])[1]
