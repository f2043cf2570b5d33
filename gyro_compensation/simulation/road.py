"""A vehicle on a winding road, with wheels and GNSS, added to the errors of a level gyro at rest."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.samples import Samples
from ..core.units import DEG, Array

# A tractor or a shuttle. Its speed and turn rate are sums of waves with these periods.
CRUISE = 5.0
SPEED_PERIODS_S, SPEED_SWING = (23.0, 61.0, 170.0), 0.6
TURN_PERIODS_S, TURN_SWING = (11.0, 29.0, 73.0, 190.0), 2.5 * DEG
# A rough road rocks it.
SWAY_PERIODS_S, SWAY = (1.7, 2.9, 4.3), 0.15 * DEG
PULLING_AWAY_S = 8.0
RATE_VIBRATION, ACCEL_VIBRATION = 0.05 * DEG, 0.2
GNSS_NOISE, WHEEL_SPEED_NOISE, WHEEL_TURN_NOISE = 0.03, 0.01, 0.3 * DEG


@dataclass(frozen=True)
class Road:
    """Every array has a row per IMU sample."""

    samples: Samples
    """What the IMU reports."""
    truth: Array
    """(n, 3) the true rate."""
    heading: Array
    """The true one, anticlockwise from east."""
    position: Array
    """(n, 2) the true one, east and north."""
    wheels: Array
    """(n, 2) speed and turn rate, as odometry measures them."""
    velocity: Array
    """(n, 3) east, north and up, as GNSS measures them."""


def add_road(rest: Samples, seed: int = 0, *, start_s: float = 60.0) -> Road:
    """Park for `start_s`, then drive with no stop. With 0 the vehicle is under way from the start."""
    rng, time = np.random.default_rng([seed, 4]), rest.time - rest.time[0]
    rising = np.clip((time - start_s) / PULLING_AWAY_S, 0, 1) if start_s > 0 else np.ones(len(time))
    moving = np.sin(rising * math.pi / 2) ** 2

    def waves(periods_s: tuple[float, ...], size: float) -> Array:
        phases = rng.uniform(0, 2 * math.pi, len(periods_s))
        return size * moving * np.sin(2 * math.pi * time[:, None] / periods_s + phases).sum(axis=1)

    def noise(*sizes: float) -> Array:
        return rng.standard_normal((len(time), len(sizes))) * sizes

    def integral(values: Array) -> Array:
        return np.concatenate([[0.0], np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(time))])

    speed, turn = CRUISE * moving + waves(SPEED_PERIODS_S, SPEED_SWING), waves(TURN_PERIODS_S, TURN_SWING)
    heading, shaken = integral(turn), moving[:, None]
    truth = np.column_stack([waves(SWAY_PERIODS_S, SWAY), waves(SWAY_PERIODS_S, SWAY), turn])
    truth += shaken * noise(RATE_VIBRATION, RATE_VIBRATION, 0.0)
    pushed = np.column_stack([np.gradient(speed, time), speed * turn, np.zeros(len(time))])
    accel = None if rest.accel is None else rest.accel + pushed + shaken * noise(*[ACCEL_VIBRATION] * 3)
    east, north = speed * np.cos(heading), speed * np.sin(heading)
    return Road(
        samples=replace(rest, rate=rest.rate + truth, accel=accel),
        truth=truth,
        heading=heading,
        position=np.column_stack([integral(east), integral(north)]),
        wheels=np.column_stack([speed, turn]) + shaken * noise(WHEEL_SPEED_NOISE, WHEEL_TURN_NOISE),
        velocity=np.column_stack([east, north, np.zeros(len(time))]) + noise(*[GNSS_NOISE] * 3),
    )
