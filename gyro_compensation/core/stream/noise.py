"""The sensor's own noise, as measured at rest and, in motion, in the wavelet's detail bands."""

from __future__ import annotations

import numpy as np

from ..units import DEG, Array, Vector
from .bands import Bands
from .blocks import GYRO
from .resolution import LEAST_VARIANCE, Resolution
from .statistics import Statistics

WHOLE, LOW = range(2)
# The measurement follows over this many blocks at rest.
_MEMORY = 60
# The noise in motion moves by this share with each block.
_FOLLOWING = 0.25
# A few seconds' noise is told from the usual by chance up to this ratio of variances.
_CHANCE = 3.0
# A gyro's axes are alike, so their mean noise counts for each as much as so many blocks of its own.
_ALIKE = 6
# Sizes given in deg/s suit MEMS gyros. They shrink in step for a noise density below this one.
_MEMS_DENSITY = 0.004 * DEG


def drift_scale(density: Array) -> float:
    """1 for a MEMS gyro or an unknown one, less for a quieter one."""
    share = max(density.tolist()) / _MEMS_DENSITY
    return share if 0 < share < 1 else 1.0


class Noise:
    def __init__(self) -> None:
        self.resolution = Resolution()
        self.at_rest = np.zeros((2, 6))
        """Variance of each channel: of its samples, and of its low band."""
        self.density = np.full(3, np.nan)
        """The gyro's, in rad/s/sqrt(Hz)."""
        self.drift_scale = 1.0
        self.blocks = 0
        self._lately = [0.0] * 6
        """Of the rates in any block: the variance in the finest band, and the white part of it."""

    def update(self, whole: Array, low: Array | list[float], density: Array, blocks: int) -> None:
        """Take the variances and the density that some blocks at rest showed."""
        known = self.density if self.blocks else density
        self.blocks += blocks
        gain = min(blocks / min(self.blocks, _MEMORY), 1.0)
        self.at_rest = self.at_rest + gain * (np.array((whole, low)) - self.at_rest)
        self.density = np.sqrt(known**2 + gain * (density**2 - known**2))
        self.drift_scale = drift_scale(self.density)

    def mean_variance(self, seconds: float, density: Array) -> Array:
        """Of the gyro's mean over so long, given the density that it showed meanwhile."""
        usual = np.square(self.density if self.blocks else density)
        usual += (sum(usual.tolist()) / 3 - usual) * (_ALIKE / (_ALIKE + self.blocks))
        squared = np.maximum(usual, density**2 / _CHANCE)
        flicker = self.resolution.flicker[GYRO]
        # Rounding does not average out when the noise is too small to dither it.
        rounding = flicker * (self.at_rest[WHOLE, GYRO] < flicker / 2) / 3
        return squared / seconds + rounding + LEAST_VARIANCE[GYRO]

    def follow(self, block: Statistics, bands: Bands) -> None:
        gain, (x, y, z) = _FOLLOWING if self._lately[0] else 1.0, bands.white[GYRO]
        latest = *block.detail[GYRO], x * bands.pooled, y * bands.pooled, z * bands.pooled
        self._lately = [old + (new - old) * gain for old, new in zip(self._lately, latest, strict=True)]

    @property
    def white_variance(self) -> float:
        """The most that white noise can lately have put into a sample, on the worst axis."""
        return max(self._lately[3:])

    def sample_variance(self, *, still: bool) -> Vector:
        at_rest, rounding = self.at_rest[WHOLE, GYRO].tolist(), self.resolution.flicker.item(0) / 3
        x, y, z = at_rest if still else map(max, at_rest, self._lately)
        return x + rounding, y + rounding, z + rounding
