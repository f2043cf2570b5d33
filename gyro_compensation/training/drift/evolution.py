"""Differential evolution as Xu sets it up (equations 12 to 18)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

from ...core.units import Array

SCALING, CROSSOVER = 0.6, 0.8


def evolve(
    cost: Callable[[Array], float], limits: Array, seed: int, *, members: int, generations: int
) -> tuple[Array, float]:
    """The best vector found between -limits and limits, and its cost."""
    rng = np.random.default_rng(seed)
    result = differential_evolution(
        cost,
        list(zip(-limits, limits, strict=True)),
        strategy="rand1bin",
        mutation=SCALING,
        recombination=CROSSOVER,
        init=rng.uniform(-limits, limits, (members, len(limits))),
        updating="deferred",
        maxiter=generations,
        tol=1e-4,
        polish=False,
        seed=rng,
    )
    return result.x, float(result.fun)
