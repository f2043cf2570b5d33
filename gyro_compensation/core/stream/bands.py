"""Splits a block into bands. Engines, fans and rotors hum above a few hertz; motion sways below one."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..settings import Settings
from ..units import Array
from .blocks import GYRO
from .statistics import Statistics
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
    mean: Array
    """(3,) of the rates in `low`."""
    white: list[float]
    """(6,) the most variance that white noise can have put into one of those values."""
    pooled: float
    """Samples in each of them."""


class BandSplitter:
    def __init__(self, settings: Settings) -> None:
        self._wavelet, self._most_levels = settings.wavelet, settings.wavelet_levels
        self._tail, self._mean, self._levels = np.empty((0, 6)), [0.0] * 6, 0
        """What the last block adds to this one's approximation, and that block's mean and levels."""

    def update(self, block: Statistics, duration: float, joined: bool) -> Bands:
        count = len(block.samples)
        steps, values = min(count, STEPS), min(max(round(duration * LOW_BAND_HZ), 2), count, STEPS)
        levels = min((count // steps).bit_length() - 1, self._most_levels)
        weights = _filter_bank(self._wavelet, levels, count)
        parts, follows = weights.dot(block.samples), joined and len(self._tail) == steps
        if not follows or levels != self._levels:  # A constant stands in for a past that does not fit.
            self._tail = np.outer(weights[2 * steps :].sum(axis=1), self._mean if follows else block.mean)
        self._mean, self._levels = block.mean, levels
        pooled = _pooling(values, steps).dot(parts[steps : 2 * steps] + self._tail)
        self._tail, changes = parts[2 * steps :], pooled[values + 1 :]
        # White noise is equally strong in all bands, so the weakest band bounds it.
        bands = zip(changes.T.dot(changes).diagonal().tolist(), block.detail, strict=True)
        white = [min(coarse, fine * values / count) for coarse, fine in bands]
        return Bands(parts[:steps], pooled[:values], pooled[values, GYRO], white, count / values)


@lru_cache(maxsize=64)
def _pooling(values: int, steps: int) -> Array:
    """From the approximation to: the low band, its mean, and differences whose squares add up to `white`."""
    low, changes = _spread(np.eye(values), steps), np.diff(np.eye(steps), axis=0)
    return np.vstack((low, low.mean(axis=0), changes * math.sqrt(values / steps / (2 * max(steps - 1, 1)))))


def _spread(weights: Array, count: int) -> Array:
    """Weights of equal cells, moved onto `count` equal cells that cover the same time."""
    edges, wanted = np.linspace(0, 1, weights.shape[1] + 1), np.linspace(0, 1, count + 1)
    sums = np.pad(np.cumsum(weights, axis=1), ((0, 0), (1, 0)))
    return np.diff([np.interp(wanted, edges, row) for row in sums])


@lru_cache(maxsize=32)
def _filter_bank(wavelet: str, levels: int, count: int) -> Array:
    """All that is linear in a block's samples, as one matrix, so that a block costs one product.

    Its rows give the step means, the block's part of its own approximation, and its part of the next block's.
    """
    steps = min(count, STEPS)
    means = np.kron(np.eye(steps), np.full(2**levels, 0.5**levels))
    return _spread(np.vstack((means, _impulse_response(wavelet, levels, steps))), count)


@lru_cache(maxsize=32)
def _impulse_response(wavelet: str, levels: int, steps: int) -> Array:
    cells = steps * 2**levels
    # Each coefficient is the last one shifted, so the impulses of one step give them all.
    width = 2**levels
    first = LiftingWavelet(wavelet, levels, width).update(np.eye(2 * cells, width)).approximation
    return np.hstack([np.roll(first, step, axis=0) for step in range(steps)]) / 2 ** (levels / 2)
