"""Xu's Elman network: differential evolution picks its start, and gradient descent through time ends it.

h(k) = tanh(W0 x(k) + W2 h(k-1) + B0)        y(k) = W1 h(k) + B1
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx.compose
from scipy.linalg import block_diag
from scipy.optimize import minimize

from ...core.units import Array, Mask
from ...papers import network
from ...papers.greying import SPANS, DriftWindow
from ..tracing import Trace
from .evolution import evolve
from .method import DriftFit

# The paper gives no size. Six is what it quotes for a BP network on the same job.
UNITS = 6
_SHAPES = ((len(SPANS), UNITS), (UNITS, UNITS), (UNITS,), (UNITS,), (1,))
# Each unit's context weights sum to less than one, so the network forgets and cannot oscillate.
LIMITS = np.repeat([3.0, 0.95 / UNITS, 3.0, 3.0, 3.0], [np.prod(shape) for shape in _SHAPES])
# The start is sought where tanh is not yet saturated.
_START_SHARE = 0.2
_MEMBERS, _GENERATIONS, _ITERATIONS = 20, 10, 80
# The gradient is followed this many steps back, which is far beyond the context's memory.
_CHUNK = 16
# Weight decay, worth this many steps of data, so that a short recording gives a quiet network.
_DECAY_STEPS = 5.0


@dataclass(frozen=True)
class Weights:
    inputs: Array
    context: Array
    threshold: Array
    output: Array
    constant: Array

    @classmethod
    def unpack(cls, vector: Array) -> Weights:
        parts = np.split(vector, np.cumsum([np.prod(shape) for shape in _SHAPES])[:-1])
        return cls(*(part.reshape(shape) for part, shape in zip(parts, _SHAPES, strict=True)))

    def step(self, inputs: Any, state: Any) -> Any:
        return np.tanh(inputs @ self.inputs + state @ self.context + self.threshold)

    def read(self, state: Any) -> Any:
        return state @ self.output + self.constant


@dataclass(frozen=True)
class Problem:
    """Chunks side by side: inputs (steps, chunks, k), and target and weight (steps, chunks)."""

    inputs: Array
    target: Array
    weight: Array

    def cost(self, vector: Array) -> float:
        return self._forward(vector)[0]

    def cost_and_gradient(self, vector: Array) -> tuple[float, Array]:
        weights = Weights.unpack(vector)
        cost, states, pull = self._forward(vector)
        sums = pull[:, :, None] * weights.output
        for step in reversed(range(len(pull))):
            if step + 1 < len(pull):
                sums[step] += sums[step + 1] @ weights.context.T
            sums[step] *= 1 - states[step + 1] ** 2
        gradients = [
            np.tensordot(self.inputs, sums, ((0, 1), (0, 1))),
            np.tensordot(states[:-1], sums, ((0, 1), (0, 1))),
            sums.sum(axis=(0, 1)),
            np.tensordot(pull, states[1:], 2),
            pull.sum(),
        ]
        return cost, np.concatenate([np.ravel(part) for part in gradients]) + 2 * self._decay * vector

    @property
    def _decay(self) -> float:
        return _DECAY_STEPS / max(float(self.weight.sum()), 1.0)

    def _forward(self, vector: Array) -> tuple[float, Array, Array]:
        """The cost, the states from the zero one on, and the cost's derivative by each output."""
        weights = Weights.unpack(vector)
        states = np.zeros((len(self.inputs) + 1, self.inputs.shape[1], UNITS))
        for step, inputs in enumerate(self.inputs):
            states[step + 1] = weights.step(inputs, states[step])
        error = weights.read(states[1:]) - self.target
        weighted = self.weight * error / max(self.weight.sum(), 1.0)
        return float(np.sum(weighted * error) + self._decay * vector @ vector), states, 2 * weighted


def fit_network(drift: Array, target: Array, seed: int, *, nonlinear_only: bool = False) -> DriftFit:
    """Learn `target` (n, 3) from the window of `drift` that ends at the same row."""
    known = np.isfinite(drift[:, 0])
    window, inputs, nonlinear = DriftWindow(), [], []
    for value, observed in zip(drift, known, strict=True):
        window.add(np.nan_to_num(value), observed=bool(observed))
        if observed:
            inputs.append(window.accumulated())
            nonlinear.append(window.nonlinear() | (not nonlinear_only))
    used = np.array(nonlinear) & np.isfinite(target[known])
    axes = [fit_axis(np.array(inputs)[:, a], target[known, a], used[:, a], seed) for a in range(3)]
    return DriftFit({"units": 3 * UNITS}, export(axes))


def fit_axis(inputs: Array, target: Array, used: Mask, seed: int) -> Weights:
    """Weights in the data's own units, from inputs (n, k) to the rows of `target` that are `used`."""
    target = np.where(used, target, 0.0)
    input_size = np.sqrt(np.mean(inputs**2, axis=0))
    input_size[input_size == 0] = 1.0
    target_size = np.sqrt(target @ target / max(used.sum(), 1))
    problem = Problem(
        # The mirror image is as likely as the recording: the next run may cool where this one warmed.
        _chunks(inputs / input_size, mirror=-1.0),
        _chunks(target / (target_size or 1.0), mirror=-1.0),
        _chunks(used.astype(float), mirror=1.0),
    )
    start, _ = evolve(problem.cost, _START_SHARE * LIMITS, seed, members=_MEMBERS, generations=_GENERATIONS)
    result = minimize(
        problem.cost_and_gradient,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(-LIMITS, LIMITS, strict=True)),
        options={"maxiter": _ITERATIONS},
    )
    w = Weights.unpack(result.x)
    return Weights(
        w.inputs / input_size[:, None],
        w.context,
        w.threshold,
        w.output * target_size,
        w.constant * target_size,
    )


def export(axes: list[Weights]) -> onnx.GraphProto:
    """The three axes' networks as one, with block-diagonal weights."""
    weights = Weights(
        block_diag(*(axis.inputs for axis in axes)),
        block_diag(*(axis.context for axis in axes)),
        np.concatenate([axis.threshold for axis in axes]),
        block_diag(*(axis.output[:, None] for axis in axes)),
        np.concatenate([axis.constant for axis in axes]),
    )
    trace = Trace()
    state = weights.step(trace.input(network.INPUT, 3 * len(SPANS)), trace.input(network.STATE, 3 * UNITS))
    trace.output(network.OUTPUT, weights.read(state), 3)
    trace.output(network.NEXT_STATE, state, 3 * UNITS)
    return onnx.compose.add_prefix_graph(trace.graph, network.PREFIX)


def _chunks(rows: Array, mirror: float) -> Array:
    """Rows cut into chunks that lie side by side, followed by the same times `mirror`."""
    padded = np.concatenate([rows, np.zeros((-len(rows) % _CHUNK, *rows.shape[1:]))])
    chunks = padded.reshape(-1, _CHUNK, *rows.shape[1:]).swapaxes(0, 1)
    return np.concatenate([chunks, mirror * chunks], axis=1)
