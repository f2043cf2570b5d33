"""Li's baseline: a 2-10-1 network per axis (logsig, then tansig), trained as MATLAB's traingdx does."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.units import Array
from .dataset import Dataset
from .denoise import denoise
from .method import Curve, Scaler, by_run, sigmoid

HIDDEN, LEARNING_RATE, EPOCHS, GOAL = 10, 0.05, 5000, 4e-4
# The defaults of traingdx.
_MOMENTUM, _RATE_UP, _RATE_DOWN, _WORST_RISE = 0.9, 1.05, 0.7, 1.04
# A tansig output never reaches 1.
_TARGET_SPAN = 0.9


class Task:
    """The mean square error of a stack of m networks on `targets` (m or 1, n).

    A network is a flat vector: (HIDDEN, 3) for two inputs and a threshold, (HIDDEN,), the output's threshold.
    """

    def __init__(self, points: Array, targets: Array, weight: Array) -> None:
        # Single precision is ample for the paper's goal and twice as fast.
        self._points = np.vstack([points.T, np.ones(len(points))]).astype(np.float32)
        self._targets = targets.astype(np.float32)
        self._share = (weight / weight.sum()).astype(np.float32)

    def error_and_gradient(self, networks: Array) -> tuple[Array, Array]:
        first, second, threshold = _layers(networks.astype(np.float32))
        hidden = sigmoid(first @ self._points)
        output = np.tanh(second @ hidden + threshold)
        miss = output - self._targets[:, None]
        delta = 2 * miss * (1 - output * output) * self._share
        to_first = (hidden * (1 - hidden) * delta) @ self._points.T * second.swapaxes(1, 2)
        parts = to_first, hidden @ delta.swapaxes(1, 2), delta.sum(2)
        return (miss * miss)[:, 0] @ self._share, np.hstack([p.reshape(len(networks), -1) for p in parts])


Start = Callable[[Task, np.random.Generator], Array]
"""Gives the first weights for one axis."""


def nguyen_widrow(task: Task, rng: np.random.Generator) -> Array:
    """MATLAB's default start: it spreads the steep parts of the hidden units over the inputs."""
    # Twice the published length, since logsig is half as steep as tansig.
    length = 2 * 0.7 * math.sqrt(HIDDEN)
    angle = rng.uniform(0, 2 * math.pi, HIDDEN)
    first = length * np.column_stack([np.cos(angle), np.sin(angle), np.linspace(-1, 1, HIDDEN)])
    return np.concatenate([first.ravel(), rng.uniform(-0.5, 0.5, HIDDEN), [0.0]])


def fit(data: Dataset, seed: int = 0, start: Start = nguyen_widrow) -> Curve:
    rng = np.random.default_rng(seed)
    scaler = Scaler.fit(data)
    points = scaler(data.inputs)
    clean = np.column_stack([by_run(denoise, y, data) for y in data.levelled.T])
    middle, scale = (clean.max(0) + clean.min(0)) / 2, np.ptp(clean, axis=0) / 2 / _TARGET_SPAN
    targets = ((clean - middle) / np.where(scale > 0, scale, 1.0)).T
    starts = np.array([start(Task(points, target[None], data.weight), rng) for target in targets])
    first, second, threshold = _layers(descend(Task(points, targets, data.weight), starts))

    def curve(inputs: Any) -> Any:
        x = scaler(inputs)
        sums = [sigmoid(x @ a[:, :2].T + a[:, 2]) @ b.T for a, b in zip(first, second, strict=True)]
        return np.tanh(np.hstack(sums) + threshold.ravel()) * scale + middle

    return curve


def descend(task: Task, networks: Array) -> Array:
    """Gradient descent with momentum and an adaptive rate, each network on its own."""
    error, gradient = task.error_and_gradient(networks)
    rate, step = np.full(len(networks), LEARNING_RATE), np.zeros_like(networks)
    taken = np.zeros((len(networks), 1), bool)
    for _ in range(EPOCHS):
        if (error <= GOAL).all():
            break
        # A step that was refused leaves no momentum.
        momentum = _MOMENTUM * taken
        step = momentum * step - (1 - momentum) * rate[:, None] * gradient
        new_error, new_gradient = task.error_and_gradient(networks + step)
        accepted = (new_error <= _WORST_RISE * error) & (error > GOAL)
        rate *= np.where(accepted, np.where(new_error < error, _RATE_UP, 1.0), _RATE_DOWN)
        taken = accepted[:, None]
        networks, gradient = (
            np.where(taken, networks + step, networks),
            np.where(taken, new_gradient, gradient),
        )
        error = np.where(accepted, new_error, error)
    return networks


def _layers(networks: Array) -> tuple[Array, Array, Array]:
    first = networks[:, : 3 * HIDDEN].reshape(-1, HIDDEN, 3)
    return first, networks[:, None, 3 * HIDDEN : -1], networks[:, None, -1:]
