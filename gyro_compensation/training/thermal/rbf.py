"""Ding's second baseline: an RBF network whose candidate centres are samples drawn at random."""

from __future__ import annotations

import numpy as np

from .dataset import Dataset
from .ding import averaged, fit_network
from .method import Curve, Scaler

# The largest of the paper's networks.
CANDIDATES = 135


def fit(data: Dataset, seed: int = 0) -> Curve:
    scaler, means = Scaler.fit(data), averaged(data)
    points = scaler(means.inputs)
    candidates = np.random.default_rng(seed).permutation(points)[:CANDIDATES]
    network = fit_network(points, means.bias, means.weight, means.noise, candidates)
    return lambda inputs: network(scaler(inputs))
