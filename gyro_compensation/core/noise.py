"""Noise per band: what the sensor does at rest, and whether a block is livelier than that."""

from __future__ import annotations

import math

import numpy as np

from .faults import Fault, FaultLog
from .moments import ACCELEROMETER, GYRO, Moments
from .settings import Settings
from .status import Verdict
from .units import DEG, Array
from .wavelet import LiftingWavelet

# No sensor at rest is noisier than this (RMS over the axes), up to `_PLAIN_RATE_HZ`; white noise
# grows with the root of the rate above it. A calm accelerometer earns the gyro more room.
_GYRO_ALONE_CAP, _GYRO_CAP, _ACCEL_CAP = 0.8 * DEG, 1.5 * DEG, 0.2
_PLAIN_RATE_HZ = 200.0
# A block is lively when its variance exceeds the one at rest by this factor, plus chance.
_LIVELY, _LIVELY_GYRO_BESIDE_ACCEL, _CHANCE_SIGMAS = 2.0, 4.0, 3.0
# So many blocks in a row at this share of the level "at rest" show that it was measured in motion.
_CALMER_SHARE, _CALMER_BLOCKS = 0.25, 3
# The level at rest is trusted after this many blocks and samples, and follows over `_MEMORY` blocks.
_TRUSTED_BLOCKS, _TRUSTED_SAMPLES, _MEMORY = 3, 20, 60
# The low band's noise counts as this many blocks until the block means have shown their own.
_LOW_BAND_BLOCKS = 4
# Coarser steps than these are motion, not rounding.
_COARSEST_STEP = np.repeat([1.1 * DEG, 0.35], 3)
_TINY = np.repeat([1e-9, 1e-6], 3) ** 2
# Averages the axes of each sensor.
_POOL = np.kron(np.eye(2), np.full((3, 1), 1 / 3))
# An axis borrows a little from the others, so that one that happens to read flat cannot block rest.
_BORROW = np.eye(6) + 0.1 * np.kron(np.eye(2), np.full((3, 3), 1 / 3))
_DEGREES_BLOCKS = 5


class Noise:
    """Two bands are watched: the whole signal, and the wavelet's lowest, where gentle motion shows."""

    def __init__(self, settings: Settings, faults: FaultLog) -> None:
        self._settings, self._faults = settings, faults
        self._wavelet: LiftingWavelet | None = None
        self._origin = np.zeros(6)
        self._step = np.full(6, np.inf)
        self._rounding = _TINY
        self._means: list[Array] = []
        self._calmer = self._like_degrees = 0
        self.bands = np.zeros((2, 6))
        """The latest block's variances: whole signal and low band, scaled as white sample noise."""
        self.relearn()

    def relearn(self) -> None:
        """Forget the level at rest."""
        self.at_rest = np.zeros((2, 6))
        self._blocks = self._samples = self._bends = self._accel_blocks = 0
        self._white = np.zeros(3)

    @property
    def trusted(self) -> bool:
        return self._blocks >= _TRUSTED_BLOCKS and self._samples >= _TRUSTED_SAMPLES

    @property
    def was_measured_in_motion(self) -> bool:
        return self._calmer >= _CALMER_BLOCKS

    def mean_variance(self, count: int, lively: bool = False) -> Array:
        """Noise variance of the gyro's mean over `count` samples, at rest or in this block's vibration."""
        white = np.maximum(self._white, self.bands[1, GYRO]) if lively else self._white
        # Rounding hardly averages out when the noise is too small to dither it.
        hidden = self._rounding[GYRO] * (self.at_rest[0, GYRO] < self._rounding[GYRO] / 2) / 3
        return white / count + hidden + _TINY[GYRO]

    def sample_variance(self) -> Array:
        return (self.at_rest if self._blocks else self.bands)[0, GYRO] + self._rounding[GYRO] / 3

    def judge(self, block: Moments, duration: float, vouched: bool) -> Verdict | None:
        """STILL, FROZEN or SHAKING; None if it is livelier than at rest, yet a sensor might be so noisy."""
        count = len(block.samples)
        self.bands = np.array((block.variance, block.variance))
        if self._frozen(block):
            self._faults.report(Fault.FROZEN)
            return self._interrupt(Verdict.FROZEN)
        capped = block.saturated or self._over_caps(block, count / duration)
        if capped and not vouched:
            return self._interrupt(Verdict.SHAKING)
        self._measure_steps(block.samples)
        lively = capped or self._lively(block, 0, count - 1)
        if lively and not vouched:
            return self._interrupt(None)
        freedom = self._measure_low_band(block)
        if lively or (freedom and self._lively(block, 1, freedom)):
            self._means = []
            return Verdict.SHAKING if capped else None
        self._learn(block)
        return Verdict.STILL

    def _interrupt(self, verdict: Verdict | None) -> Verdict | None:
        self._wavelet, self._means, self._calmer = None, [], 0
        if not self.trusted:
            self.relearn()
        return verdict

    def _frozen(self, block: Moments) -> bool:
        """Constant rates are normal only for a gyro whose steps are coarser than its noise."""
        variance = block.variance.tolist()
        if any(variance[GYRO]):
            return False
        dithered = self.at_rest[0] > self._rounding
        if any(variance[ACCELEROMETER]):
            return bool(dithered[GYRO].any())
        return bool(dithered.any() or np.isinf(self._step[GYRO]).all())

    def _over_caps(self, block: Moments, rate_hz: float) -> bool:
        gyro, accel = (block.variance @ _POOL / max(rate_hz / _PLAIN_RATE_HZ, 1.0)).tolist()
        calm_accel = block.has_accel and accel <= _ACCEL_CAP**2
        over = gyro > (_GYRO_CAP if calm_accel else _GYRO_ALONE_CAP) ** 2
        self._like_degrees = self._like_degrees + 1 if over and calm_accel and _is_white(block) else 0
        if self._like_degrees >= _DEGREES_BLOCKS:
            self._faults.report(Fault.DEGREES)
        return bool(over or accel > _ACCEL_CAP**2)

    def _measure_steps(self, samples: Array) -> None:
        """The smallest change seen is the sensor's resolution. It shows within the first blocks."""
        if self._blocks >= _MEMORY and np.isfinite(self._step[GYRO]).all():
            return
        steps = np.abs(samples[1:] - samples[:-1])
        steps = np.where((steps > 0) & (steps < _COARSEST_STEP), steps, np.inf)
        self._step = np.minimum(self._step, steps.min(axis=0, initial=np.inf))
        # An axis that has not changed yet has the resolution of its neighbours.
        shared = np.repeat(self._step.reshape(2, 3).min(axis=1), 3)
        known = np.where(np.isinf(self._step), shared, self._step)
        self._rounding = np.where(np.isinf(known), 0.0, known) ** 2 / 4 + _TINY

    def _measure_low_band(self, block: Moments) -> int:
        """Fill in the low band's variance; return its degrees of freedom, zero for a slow sensor."""
        levels = min(self._settings.wavelet_levels, int(math.log2(len(block.samples))) - 2)
        if levels < 2:
            return 0
        if self._wavelet is None or abs(self._wavelet.levels - levels) > 1:
            self._wavelet, self._origin = LiftingWavelet(self._settings.wavelet, levels, 6), block.mean
        drift, details = self._wavelet.update(block.samples - self._origin)
        gain = 2 ** (self._wavelet.levels / 2)
        low = np.concatenate((drift - gain * (block.mean - self._origin), details[-1]))
        self.bands[1] = np.einsum("ij,ij->j", low, low) / (len(low) - 1)
        return len(low) - 1

    def _lively(self, block: Moments, band: int, freedom: int) -> bool:
        if not self.trusted:
            return False
        ratio = (self.bands[band] + self._rounding) / (self.at_rest[band] @ _BORROW + self._rounding)
        gyro, accel = (ratio @ _POOL).tolist()
        if not (block.has_accel and self._accel_blocks >= _TRUSTED_BLOCKS):
            accel, allowed = 1.0, _LIVELY
        else:
            allowed = _LIVELY_GYRO_BESIDE_ACCEL
        if band == 0:
            calmer = min(gyro, accel) < _CALMER_SHARE and max(gyro, accel) < _LIVELY
            self._calmer = self._calmer + 1 if calmer else 0
        chance = 1 + _CHANCE_SIGMAS * math.sqrt(2 / (3 * freedom) * (1 + 3 / self._blocks))
        return bool(gyro > allowed * chance or accel > _LIVELY * chance)

    def _learn(self, block: Moments) -> None:
        if self.was_measured_in_motion:
            return
        count = len(block.samples)
        self._blocks += 1
        self._samples += count
        self._accel_blocks += block.has_accel
        gyro_gain = 1 / min(self._blocks, _MEMORY)
        accel_gain = 1 / min(self._accel_blocks, _MEMORY) if block.has_accel else 0.0
        if not self._calmer or self._blocks < _TRUSTED_BLOCKS or self._calmer < _CALMER_BLOCKS:
            self.at_rest = self.at_rest + (self.bands - self.at_rest) * ((gyro_gain,) * 3 + (accel_gain,) * 3)

        # What matters for the bias is the scatter of block means. Second differences leave a steady
        # thermal trend out of it; one that is far out is a turn beginning, not noise.
        self._means = [*self._means[-2:], block.mean[GYRO]]
        if self._bends == 0:
            self._white = self.at_rest[1, GYRO]
        if len(self._means) == 3:
            before, middle, last = self._means
            bend = np.minimum(np.square(before - 2 * middle + last) * (count / 6), 10 * self._white + _TINY[GYRO])
            self._bends += 1
            self._white = self._white + (bend - self._white) / min(self._bends + _LOW_BAND_BLOCKS, _MEMORY)

    def restart(self) -> None:
        """Measure the level at rest anew, from the next block on."""
        self._calmer = 0
        self.relearn()


def _is_white(block: Moments) -> bool:
    """Real rotation is smooth from sample to sample; noise is not."""
    rates = block.samples[:, GYRO]
    return bool(np.square(rates[1:] - rates[:-1]).mean() > block.variance[GYRO].mean() / 2)
