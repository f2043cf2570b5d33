"""Chen's multi-scale ELM: one machine per group of modes, and their sum."""

from __future__ import annotations

from typing import Any

import numpy as np

from .bounded_eemd import decompose, group_modes
from .dataset import Dataset
from .elm import fit_machine
from .method import Curve, Scaler, by_run


def fit(data: Dataset, seed: int = 0) -> Curve:
    rng = np.random.default_rng(seed)
    scaler = Scaler.fit(data)
    points = scaler(data.inputs)
    axes = [by_run(lambda signal: group_modes(decompose(signal, rng)), y, data) for y in data.levelled.T]
    first, *others = (fit_machine(points, group, data.weight, rng) for group in np.stack(axes, axis=-1))

    def curve(inputs: Any) -> Any:
        x = scaler(inputs)
        return sum((machine(x) for machine in others), first(x))

    return curve
