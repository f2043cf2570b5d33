"""Splits a block into bands. Engines, fans and rotors hum above a few hertz; motion sways below one."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..settings import Settings
from ..units import Array
from .moments import Moments
from .wavelet import LiftingWavelet

# The wavelet runs down to this many values a block, and the attitude is carried in as many steps.
STEPS = 8
LOW_BAND_HZ = 2.0


class Bands(NamedTuple):
    """Gyro and accelerometer side by side."""

    steps: Array
    """(STEPS or fewer, 6) plain means over equal parts of the block."""
    low: Array
    """(values, 6) the wavelet's approximation, averaged over each half second."""
    white: Array
    """(6,) the most variance that white noise can have put into one of those values."""
    pooled: float
    """Samples in each of them."""
    detail: Array
    """(6,) the variance in the finest detail band: noise and hum, and hardly any motion."""


class BandSplitter:
    def __init__(self, settings: Settings) -> None:
        self._wavelet, self._most_levels = settings.wavelet, settings.wavelet_levels
        self._tail = np.empty((0, 6))

    def update(self, block: Moments, duration: float, joined: bool) -> Bands:
        count = len(block.samples)
        steps, values = min(count, STEPS), min(max(round(duration * LOW_BAND_HZ), 2), count, STEPS)
        levels = min(int(math.log2(count / steps)), self._most_levels)
        weights, reach = _filter_bank(self._wavelet, levels, count)
        parts = weights @ block.samples
        means, smooth, tail = parts[:steps], parts[steps : 2 * steps], parts[2 * steps :]
        earlier = self._tail if joined and len(self._tail) == steps else reach * block.mean
        smooth = smooth + earlier
        self._tail = tail
        # White noise is equally strong in all bands, so the weakest band bounds it.
        detail = _roughness(block.samples)
        white = np.minimum(_roughness(smooth) * (values / steps), detail * (values / count))
        return Bands(means, _overlaps(values, steps) @ smooth, white, count / values, detail)


def _roughness(values: Array) -> Array:
    """The variance of white noise with the same differences between neighbours."""
    change = values[1:] - values[:-1]
    return np.einsum("ij,ij->j", change, change) / (2 * max(len(change), 1))


@lru_cache(maxsize=64)
def _overlaps(parts: int, count: int) -> Array:
    """(parts, count) the weights that average equal parts of so many values."""
    return _spread(np.eye(parts), count)


def _spread(weights: Array, count: int) -> Array:
    """Weights of equal cells, moved onto `count` equal cells that cover the same time."""
    edges, wanted = np.linspace(0, 1, weights.shape[1] + 1), np.linspace(0, 1, count + 1)
    sums = np.pad(np.cumsum(weights, axis=1), ((0, 0), (1, 0)))
    return np.diff([np.interp(wanted, edges, row) for row in sums])


@lru_cache(maxsize=32)
def _filter_bank(wavelet: str, levels: int, count: int) -> tuple[Array, Array]:
    """All that is linear in a block's samples, as one matrix, so that a block costs one product.

    Its rows give the step means, the block's part of its own approximation, and its part of the next
    block's. The second result is the sum of each of those last rows.
    """
    steps = min(count, STEPS)
    response = _impulse_response(wavelet, levels, steps)
    weights = _spread(np.vstack((np.kron(np.eye(steps), np.full(2**levels, 0.5**levels)), response)), count)
    return weights, weights[2 * steps :].sum(axis=1, keepdims=True)


@lru_cache(maxsize=32)
def _impulse_response(wavelet: str, levels: int, steps: int) -> Array:
    cells = steps * 2**levels
    # Each coefficient is the last one shifted, so the impulses of one step give them all.
    width = 2**levels
    first = LiftingWavelet(wavelet, levels, width).update(np.eye(2 * cells, width)).approximation
    return np.hstack([np.roll(first, step, axis=0) for step in range(steps)]) / 2 ** (levels / 2)
