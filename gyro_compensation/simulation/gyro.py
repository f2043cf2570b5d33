"""A consumer MEMS gyro at rest, with errors of the kind and size seen in the public recordings."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.errors import SettingsError
from ..core.samples import Samples
from ..core.units import DEG, GRAVITY, Array, Vector

Profile = Callable[[Array], Array]
"""Temperature in degrees Celsius as a function of the time in s."""

REFERENCE_C = 25.0
# The bias is slow, so it is drawn on this grid and interpolated. One seed then gives one
# history of the bias, whatever the sample rate and the length.
GRID_S = 1.0


@dataclass(frozen=True, kw_only=True)
class SimulatedGyro:
    """One sensor, in datasheet units. The seed picks a power-up of it, not another sensor."""

    offset_dps: Vector = (0.5, -0.3, -1.2)
    """Bias at 25 degrees Celsius."""
    power_up_dps: float = 0.05
    """One sigma of the offset that differs at each power-up."""
    slope_dps_per_c: Vector = (-0.012, 0.028, 0.02)
    curvature_dps_per_c2: Vector = (2e-4, 3e-4, -2.5e-4)
    ripple_dps: Vector = (0.02, 0.01, 0.015)
    """Height of the bends in the curve that a polynomial of low order misses."""
    ripple_period_c: float = 28.0
    lag_s: float = 45.0
    """The sensing element follows the thermometer with this time constant."""
    hysteresis_dps: Vector = (0.06, -0.03, 0.04)
    """Half the gap between the warming and the cooling branch, however slow the change."""
    hysteresis_width_c: float = 6.0
    """After a reversal the bias covers 63 % of the way to the other branch within this change."""
    wander_dps: float = 0.004
    """One sigma of the Gauss-Markov part."""
    wander_s: float = 200.0
    random_walk_dps_per_sqrt_s: float = 1e-4
    noise_dps_per_sqrt_hz: float = 0.009
    accel_noise: float = 0.02
    """m/s^2 per sample."""
    thermometer_noise_c: float = 0.03


def warm_up(time: Array) -> Array:
    """A robot switched on in a cool hall: from 15 towards 45 degrees Celsius, with a ten-minute constant."""
    return 45.0 - 30.0 * np.exp(-time / 600.0)


def thermal_cycles(time: Array) -> Array:
    """A calibration: between 10 and 50 degrees Celsius, once in 20 minutes at first, then more slowly."""
    cycles = 6.0 * np.log1p(time / 6600.0)
    return 30.0 - 20.0 * np.cos(2 * math.pi * cycles)


def true_bias(
    time: Array, seed: int = 0, *, gyro: SimulatedGyro | None = None, profile: Profile = warm_up
) -> Array:
    """(n, 3) rad/s: the bias inside `simulate_gyro`'s rates, for the same seed, gyro and profile."""
    gyro = gyro or SimulatedGyro()
    grid = np.arange(0.0, float(np.max(time)) + 2 * GRID_S, GRID_S, dtype=np.float64)
    bias = _thermal_dps(profile(grid), gyro) + _drift_dps(len(grid), gyro, np.random.default_rng([seed, 0]))
    return np.column_stack([np.interp(time, grid, column) for column in bias.T]) * DEG


def simulate_gyro(
    duration_s: float,
    rate_hz: float = 100.0,
    seed: int = 0,
    *,
    gyro: SimulatedGyro | None = None,
    profile: Profile = warm_up,
) -> Samples:
    """A level sensor at rest, z up, with stamps from zero and a temperature on every row."""
    if not (0 < rate_hz < math.inf and 1 <= duration_s * rate_hz < math.inf):
        raise SettingsError(f"{duration_s} s at {rate_hz} Hz gives no sample: both must be positive")
    gyro = gyro or SimulatedGyro()
    count = round(duration_s * rate_hz)
    time = np.arange(count) / rate_hz
    noise = np.random.default_rng([seed, 1]).standard_normal((count, 7))
    sample_noise = gyro.noise_dps_per_sqrt_hz * DEG * math.sqrt(rate_hz)
    return Samples(
        time=time,
        rate=true_bias(time, seed, gyro=gyro, profile=profile) + sample_noise * noise[:, :3],
        accel=np.array([0.0, 0.0, GRAVITY]) + gyro.accel_noise * noise[:, 3:6],
        temperature=profile(time) + gyro.thermometer_noise_c * noise[:, 6],
    )


def _thermal_dps(temperature: Array, gyro: SimulatedGyro) -> Array:
    follow = 1.0 - math.exp(-GRID_S / gyro.lag_s) if gyro.lag_s > 0 else 1.0
    element, branch = np.empty(len(temperature)), np.empty(len(temperature))
    inner, side = float(temperature[0]), 0.0
    for index, outer in enumerate(temperature.tolist()):
        change = follow * (outer - inner)
        inner += change
        # Dahl's friction model: it moves with the distance covered in temperature, not with time.
        side += (math.copysign(1.0, change) - side) * -math.expm1(-abs(change) / gyro.hysteresis_width_c)
        element[index], branch[index] = inner, side
    above = (element - REFERENCE_C)[:, None]
    return (
        np.array(gyro.offset_dps)
        + above * gyro.slope_dps_per_c
        + above**2 * gyro.curvature_dps_per_c2
        + np.sin(2 * math.pi * above / gyro.ripple_period_c) * gyro.ripple_dps
        + branch[:, None] * gyro.hysteresis_dps
    )


def _drift_dps(count: int, gyro: SimulatedGyro, rng: np.random.Generator) -> Array:
    power_up = gyro.power_up_dps * rng.standard_normal(3)
    draws = rng.standard_normal((count, 2, 3))
    walk = np.cumsum(draws[:, 0], axis=0) * gyro.random_walk_dps_per_sqrt_s * math.sqrt(GRID_S)
    kept = math.exp(-GRID_S / gyro.wander_s)
    wander = gyro.wander_dps * draws[:, 1]
    wander[1:] *= math.sqrt(1 - kept**2)
    for index in range(1, count):
        wander[index] += kept * wander[index - 1]
    return power_up + walk + wander
