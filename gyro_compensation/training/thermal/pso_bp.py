"""Li's method: the network of `bp`, started from the best place that a particle swarm finds (eq. 9-12)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.units import Array
from . import bp
from .dataset import Dataset
from .method import Curve

PARTICLES, LEARNING_FACTOR = 20, 2.0
# The paper does not give these; they are the usual ones for its learning factors.
ITERATIONS, INERTIA, TOP_SPEED = 100, (0.9, 0.4), 0.5


def fit(data: Dataset, seed: int = 0) -> Curve:
    return bp.fit(data, seed, _start)


def _start(task: bp.Task, rng: np.random.Generator) -> Array:
    positions = np.array([bp.nguyen_widrow(task, rng) for _ in range(PARTICLES)])
    return swarm(lambda networks: task.error_and_gradient(networks)[0], positions, rng)


def swarm(cost: Callable[[Array], Array], positions: Array, rng: np.random.Generator) -> Array:
    """The cheapest place found, from `positions` (particles, dimensions)."""
    velocity = np.zeros_like(positions)
    best, best_cost = positions.copy(), cost(positions)
    for inertia in np.linspace(*INERTIA, ITERATIONS):
        own, social = LEARNING_FACTOR * rng.random((2, *positions.shape))
        velocity = (
            inertia * velocity + own * (best - positions) + social * (best[best_cost.argmin()] - positions)
        )
        velocity = np.clip(velocity, -TOP_SPEED, TOP_SPEED)
        positions = positions + velocity
        costs = cost(positions)
        better = costs < best_cost
        best[better], best_cost[better] = positions[better], costs[better]
    return best[best_cost.argmin()]
