"""Noise per band: what the sensor does at rest, and whether a block is livelier than that."""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from ..faults import Fault, FaultLog
from ..settings import Settings
from ..units import DEG, Array
from .moments import GYRO, Moments
from .resolution import LEAST_VARIANCE, Resolution
from .wavelet import LiftingWavelet

WHOLE, LOW = range(2)
# No sensor at rest is noisier than this (RMS over the axes) up to `_PLAIN_RATE_HZ`; above it, white
# noise grows with the root of the rate. A calm accelerometer earns the gyro more room.
_GYRO_ALONE_CAP, _GYRO_CAP, _ACCEL_CAP = 0.8 * DEG, 2.0 * DEG, 0.2
_PLAIN_RATE_HZ = 200.0
# Blocks are lively when their variance exceeds the one at rest by this factor, plus chance: for the
# accelerometer, for the gyro beside a calm accelerometer, and for a gyro that is the only witness.
_LIVELY_ACCEL, _LIVELY_GYRO, _LIVELY_GYRO_ALONE, _CHANCE_SIGMAS = 2.0, 4.0, 1.3, 3.0
# A slow sensor's block says little, so up to this many quiet ones in a row are judged together.
_RUN_BLOCKS = 4
# So many blocks in a row at this share of the level "at rest" show that it was measured in motion.
_CALMER_SHARE, _CALMER_BLOCKS = 0.25, 3
# The level at rest is trusted after so many blocks and samples, and follows over `_MEMORY` blocks.
_TRUSTED_BLOCKS, _TRUSTED_SAMPLES, _MEMORY = 3, 20, 60
# The low band's noise counts as this many blocks, until the block means have shown their own.
_LOW_BAND_BLOCKS = 4
# A squared difference of block means beyond this many times the usual is a turn, not noise.
_OUTLIER = 10.0
# Averages the axes of each sensor.
_POOL = np.kron(np.eye(2), np.full((3, 1), 1 / 3))
# An axis borrows a little from the others, so that one that happens to read flat cannot block rest.
_BORROW = 0.9 * np.eye(6) + 0.1 * np.kron(np.eye(2), np.full((3, 3), 1 / 3))
_DEGREES_BLOCKS = 5


class Activity(Enum):
    QUIET = 0
    CALMER = 1
    """Far quieter than what had been taken for rest. The level at rest is being measured anew."""
    GYRO_LIVELY = 2
    """The gyro is noisier than at rest, and the accelerometer is not."""
    LIVELY = 3
    WILD = 4
    """More than any sensor does at rest."""
    FROZEN = 5


class Noise:
    """Two bands are watched: the whole signal, and the wavelet's lowest, where gentle motion shows."""

    def __init__(self, settings: Settings, faults: FaultLog) -> None:
        self._settings, self._faults = settings, faults
        self._resolution = Resolution()
        self._wavelet: LiftingWavelet | None = None
        self._origin = np.zeros(6)
        self._bands = np.zeros((2, 6))
        self._idling = np.zeros(3)
        self._like_degrees = 0
        self.reset()

    def reset(self) -> None:
        """Forget the level at rest."""
        self.at_rest = np.zeros((2, 6))
        """Variance per band and channel, scaled as that of white noise per sample."""
        self.white = np.zeros(3)
        """The same for the scatter of the gyro's block means."""
        self._blocks = self._samples = self._accel_blocks = self._bends = 0
        self.interrupt()

    def restore(self, at_rest: Array, white: Array) -> None:
        """Start from the level of an earlier run, trusted just enough to judge by."""
        self.at_rest, self.white = at_rest, white
        self._blocks = self._bends = 2 * _TRUSTED_BLOCKS
        self._samples, self._accel_blocks = _TRUSTED_SAMPLES, self._blocks if at_rest[WHOLE, 3:].any() else 0

    @property
    def trusted(self) -> bool:
        return self._blocks >= _TRUSTED_BLOCKS and self._samples >= _TRUSTED_SAMPLES

    def mean_variance(self, count: int, *, vibrating: bool = False) -> Array:
        """Noise of the gyro's mean over `count` samples: at rest, or in the latest block's vibration."""
        white = np.maximum(self.white, self._bands[LOW, GYRO]) if vibrating else self.white
        flicker = self._resolution.flicker[GYRO]
        # Rounding does not average out when the noise is too small to dither it.
        return white / count + flicker * (self.at_rest[WHOLE, GYRO] < flicker / 2) / 3 + LEAST_VARIANCE[GYRO]

    def sample_variance(self) -> Array:
        """At rest; or, for a sensor that was never quiet, as it vibrated when rest was vouched for."""
        return (self.at_rest[WHOLE, GYRO] if self._blocks else self._idling) + self._resolution.flicker[
            GYRO
        ] / 3

    def judge(self, block: Moments, duration: float, vouched: bool) -> Activity:
        """Judge a block, and learn from a quiet one. A vouched block is measured whatever it does."""
        self._bands = np.array((block.variance, block.variance))
        if self._resolution.frozen(block, self.at_rest[WHOLE]):
            self._faults.report(Fault.FROZEN)
            activity = Activity.FROZEN
        elif self._over_caps(block, len(block.samples) / duration):
            activity = Activity.WILD
        else:
            self._resolution.update(block.samples)
            activity = self._compare(block, WHOLE, len(block.samples) - 1)
        if activity is Activity.QUIET or vouched:
            self._idling = block.variance[GYRO]
            freedom = self._measure_low_band(block)
            if freedom and activity is Activity.QUIET:
                activity = self._compare(block, LOW, freedom)
        else:
            self._wavelet = None
        if activity is Activity.QUIET:
            self._learn(block)
        elif activity is Activity.CALMER or not self.trusted:
            self.reset()
        else:
            self.interrupt()
        return activity

    def interrupt(self) -> None:
        """The next block does not continue the last."""
        self._means: list[Array] = []
        self._runs: list[list[tuple[float, float]]] = [[], []]
        self._calmer = 0

    def _over_caps(self, block: Moments, rate_hz: float) -> bool:
        room = max(rate_hz / _PLAIN_RATE_HZ, 1.0)
        gyro, accel = (block.variance @ _POOL).tolist()
        calm_accel = block.has_accel and accel <= room * _ACCEL_CAP**2
        over = gyro > room * (_GYRO_CAP if calm_accel else _GYRO_ALONE_CAP) ** 2
        self._like_degrees = self._like_degrees + 1 if over and calm_accel and _is_white(block) else 0
        if self._like_degrees >= _DEGREES_BLOCKS:
            self._faults.report(Fault.DEGREES)
        return bool(over or accel > room * _ACCEL_CAP**2)

    def _measure_low_band(self, block: Moments) -> int:
        """Fill in the low band's variance; return its degrees of freedom, zero for a slow sensor."""
        levels = min(self._settings.wavelet_levels, int(math.log2(len(block.samples))) - 2)
        if levels < 1:
            return 0
        if self._wavelet is None or not levels - 1 <= self._wavelet.levels <= levels + 1:
            self._wavelet, self._origin = LiftingWavelet(self._settings.wavelet, levels, 6), block.mean
        drift, details = self._wavelet.update(block.samples - self._origin)
        gain = 2 ** (self._wavelet.levels / 2)
        low = np.concatenate((drift - gain * (block.mean - self._origin), details[-1]))
        self._bands[LOW] = np.einsum("ij,ij->j", low, low) / (len(low) - 1)
        return len(low) - 1

    def _compare(self, block: Moments, band: int, freedom: int) -> Activity:
        if not self.trusted:
            return Activity.QUIET
        flicker = self._resolution.flicker
        gyro, accel = (
            (self._bands[band] + flicker) / (self.at_rest[band] @ _BORROW + flicker) @ _POOL
        ).tolist()
        witnessed = block.has_accel and self._accel_blocks >= _TRUSTED_BLOCKS
        accel = accel if witnessed else gyro
        run = self._runs[band] = [*self._runs[band][1 - _RUN_BLOCKS :], (gyro, accel)]
        gyros, accels = zip(*run, strict=True)
        chance, pooled = self._chance(freedom, 1), self._chance(freedom, len(run)) * len(run)
        limit = _LIVELY_ACCEL if witnessed else _LIVELY_GYRO_ALONE
        if accel > limit * chance or sum(accels) > limit * pooled:
            return Activity.LIVELY
        if gyro > _LIVELY_GYRO * chance or sum(gyros) > _LIVELY_GYRO * pooled:
            return Activity.GYRO_LIVELY
        if band == WHOLE:
            # A handful of samples is often calm by chance.
            calmer = min(gyro, accel) * math.sqrt(chance) < _CALMER_SHARE
            self._calmer = self._calmer + 1 if calmer else 0
        return Activity.CALMER if self._calmer >= _CALMER_BLOCKS else Activity.QUIET

    def _chance(self, freedom: int, blocks: int) -> float:
        """How far a ratio of variances over three axes can stray; the level at rest is uncertain too."""
        return 1 + _CHANCE_SIGMAS * math.sqrt(
            2 / (3 * freedom) * (1 / blocks + 3 / min(self._blocks, _MEMORY))
        )

    def _learn(self, block: Moments) -> None:
        count = len(block.samples)
        self._blocks += 1
        self._samples += count
        self._accel_blocks += block.has_accel
        gyro_gain = 1 / min(self._blocks, _MEMORY)
        accel_gain = 1 / min(self._accel_blocks, _MEMORY) if block.has_accel else 0.0
        # A block or two that pass by chance in a drive must not raise the level, or more would pass.
        if not self._calmer and (
            len(self._runs[WHOLE]) == _RUN_BLOCKS or self._blocks <= 2 * _TRUSTED_BLOCKS
        ):
            self.at_rest = self.at_rest + (self._bands - self.at_rest) * (
                (gyro_gain,) * 3 + (accel_gain,) * 3
            )
        if self._bends == 0:
            self.white = self.at_rest[LOW, GYRO]

        # Second differences leave a steady thermal trend out of the scatter.
        self._means = [*self._means[-2:], block.mean[GYRO]]
        if len(self._means) == 3:
            before, middle, last = self._means
            usual = self.white + self._resolution.flicker[GYRO]
            bend = np.minimum(np.square(before - 2 * middle + last) * (count / 6), _OUTLIER * usual)
            self._bends += 1
            self.white = self.white + (bend - self.white) / min(self._bends + _LOW_BAND_BLOCKS, _MEMORY)


def _is_white(block: Moments) -> bool:
    """Real rotation is smooth from sample to sample; noise is not."""
    rates = block.samples[:, GYRO]
    return bool(np.square(rates[1:] - rates[:-1]).mean() > block.variance[GYRO].mean() / 2)
