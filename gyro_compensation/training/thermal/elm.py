"""Chen's baseline: an extreme learning machine, with a random hidden layer and a solved output layer."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.units import Array
from .dataset import Dataset
from .method import Curve, Scaler, sigmoid

HIDDEN = 20
# With weights up to this, a unit's steep part covers about half of an input's range.
_WEIGHT_RANGE = 4.0
# Relative to the largest squared singular value. A plain pseudo-inverse swings wildly off the trained path.
_RIDGES = 10.0 ** np.arange(-6, 3)


def fit(data: Dataset, seed: int = 0) -> Curve:
    scaler = Scaler.fit(data)
    machine = fit_machine(scaler(data.inputs), data.levelled, data.weight, np.random.default_rng(seed))
    return lambda inputs: machine(scaler(inputs))


def fit_machine(points: Array, targets: Array, weight: Array, rng: np.random.Generator) -> Curve:
    """From points to `targets` (n, m), each with the ridge that generalised cross-validation prefers."""
    first = rng.uniform(-_WEIGHT_RANGE, _WEIGHT_RANGE, (points.shape[1] + 1, HIDDEN))

    def layer(x: Any) -> Any:
        return sigmoid(x @ first[:-1] + first[-1])

    hidden, root = layer(points), np.sqrt(weight)[:, None]
    hidden_mean, target_mean = np.average(hidden, 0, weight), np.average(targets, 0, weight)
    centred = (targets - target_mean) * root
    left, singular, right = np.linalg.svd((hidden - hidden_mean) * root, full_matrices=False)
    projected = left.T @ centred
    gains = singular / (singular**2 + _RIDGES[:, None] * singular[0] ** 2 + 1e-300)
    scores = [
        ((centred - left @ (kept[:, None] * projected)) ** 2).sum(0) / (len(points) - kept.sum()) ** 2
        for kept in gains * singular
    ]
    second = right.T @ (gains[np.argmin(scores, axis=0)].T * projected)
    return lambda x: layer(x) @ second + (target_mean - hidden_mean @ second)
