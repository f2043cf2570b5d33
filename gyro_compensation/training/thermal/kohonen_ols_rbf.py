"""Ding's modified RBF network: Kohonen centres, OLS selection, and a network per thermal condition."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from ...core.units import Array, Mask
from . import elman
from .dataset import Dataset
from .ding import DELTA, RbfNetwork, averaged, fit_network
from .method import Curve, Scaler, gaussians

# The paper's six conditions: three steady temperatures and three rates.
STEADY_C = (-40.0, 20.0, 60.0)
RATES_C_PER_MIN = (0.0, 1.0, 3.0, 5.0)
_LEAST_MEANS = 12
# A mean helps to train each condition that holds at least this share of it.
_LEAST_SHARE = 0.25
# A condition's network is trusted this near to its own centres.
_TRUSTED_WIDTH = DELTA / 3

NODES = 40
_FIRST_RATE, _RATE_DECAY, _SETTLED = 0.5, 0.8, 1e-3


def fit(data: Dataset, seed: int = 0) -> Curve:
    rng = np.random.default_rng(seed)
    scaler, means = Scaler.fit(data), averaged(data)
    points = scaler(means.inputs)

    def train(rows: Mask) -> tuple[RbfNetwork, Array]:
        nodes = kohonen(points[rows], min(NODES, int(rows.sum()) // 2 + 1), rng)
        return fit_network(points[rows], means.bias[rows], means.weight[rows], means.noise, nodes), nodes

    general, _ = train(np.ones(len(points), bool))
    members = (conditions(means.inputs) >= _LEAST_SHARE).T
    special = {index: train(rows) for index, rows in enumerate(members) if rows.sum() >= _LEAST_MEANS}

    def curve(inputs: Any) -> Any:
        x, shares = scaler(inputs), conditions(inputs)
        bias = fallback = general(x)
        for index, (network, nodes) in special.items():
            near = np.minimum(gaussians(x, nodes, _TRUSTED_WIDTH) @ np.ones((len(nodes), 1)), 1.0)
            bias = bias + shares[:, [index]] * near * (network(x) - fallback)
        return bias

    return curve


def conditions(inputs: Any) -> Any:
    """(n, 6) shares that sum to one and change linearly between conditions, so that nothing jumps."""
    steady, *changing = _hats(np.abs(inputs[:, [elman.RATE]]) * 60, RATES_C_PER_MIN)
    return np.hstack([steady * hat for hat in _hats(inputs[:, [elman.TEMPERATURE]], STEADY_C)] + changing)


def _hats(value: Any, knots: tuple[float, ...]) -> list[Any]:
    passed = [
        1.0,
        *(np.minimum(np.maximum((value - a) / (b - a), 0.0), 1.0) for a, b in pairwise(knots)),
        0.0,
    ]
    return [before - after for before, after in pairwise(passed)]


def kohonen(points: Array, count: int, rng: np.random.Generator) -> Array:
    """Winner-takes-all learning (eq. 5, 6). The nodes start on random points, so that each can win."""
    nodes, rate = rng.permutation(points)[:count], _FIRST_RATE
    while True:
        before = nodes.copy()
        for point in rng.permutation(points):
            offsets = point - nodes
            winner = (offsets * offsets).sum(1).argmin()
            nodes[winner] += rate * offsets[winner]
        if np.abs(nodes - before).max() < _SETTLED:
            return nodes
        rate *= _RATE_DECAY
