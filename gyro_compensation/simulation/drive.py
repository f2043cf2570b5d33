"""A stop-and-go drive of known rotation, added to the errors of a gyro at rest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import SettingsError
from ..core.samples import Samples
from ..core.units import DEG, GRAVITY, Array, Mask

# A small wheeled robot indoors.
LEGS_PER_DRIVE = 8
CURVE_DPS = (0.2, 1.5)
TURN_DPS = (10.0, 40.0)
RATE_VIBRATION = 0.3 * DEG
ACCEL_VIBRATION = 0.5


@dataclass(frozen=True)
class Drive:
    samples: Samples
    """What the sensor reports."""
    truth: Array
    """(n, 3) the true rate in rad/s, vibration included."""
    parked: Mask
    up: Array
    """(3,) the vertical in the sensor's frame."""
    start_s: float
    """Length of the first stop."""

    def startup_bias(self) -> Array:
        """(3,) the mean rate of the first stop: all that many drivers ever subtract."""
        first = self.samples.time - self.samples.time[0] < self.start_s
        return np.nanmean(self.samples.rate[first], axis=0)

    def heading_error_deg(self, rate: Array) -> Array:
        """(n,) the error of a heading integrated from `rate`, from the end of the first stop on."""
        time = self.samples.time
        step = np.diff(time, prepend=time[0]) * (time - time[0] >= self.start_s)
        return np.nancumsum((rate - self.truth) @ self.up * step) / DEG


def add_drive(
    rest: Samples, seed: int = 0, *, start_s: float = 60.0, drive_s: float = 120.0, stop_s: float = 20.0
) -> Drive:
    """Park for `start_s`, then drive and stop in turn. The stamps must not run backwards.

    Each drive mixes straight legs, gentle curves and sharp turns about the vertical, which is taken
    from the accelerometer, or is z without one.
    """
    if not (start_s >= 0 and drive_s > 0 and stop_s >= 0):
        raise SettingsError("drive_s must be positive, and start_s and stop_s must not be negative")
    since_start = rest.time - rest.time[0] - start_s
    cycle, phase = np.divmod(since_start, drive_s + stop_s)
    parked = (since_start < 0) | (phase >= drive_s)
    leg = np.where(parked, 0, cycle * LEGS_PER_DRIVE + phase * LEGS_PER_DRIVE // drive_s).astype(int)

    kind, size, side = np.random.default_rng([seed, 2]).random((leg.max() + 1, 3)).T
    choices = [0.0, np.interp(size, (0, 1), CURVE_DPS), np.interp(size, (0, 1), TURN_DPS)]
    yaw_rate = np.choose((kind * len(choices)).astype(int), choices) * np.where(side < 0.5, -DEG, DEG)

    up = _vertical(rest.accel)
    shake = np.random.default_rng([seed, 3]).standard_normal((len(rest), 6))
    moving = ~parked[:, None]
    truth = moving * (np.outer(yaw_rate[leg], up) + RATE_VIBRATION * shake[:, :3])
    accel = None if rest.accel is None else rest.accel + moving * ACCEL_VIBRATION * shake[:, 3:]
    return Drive(replace(rest, rate=rest.rate + truth, accel=accel), truth, parked, up, start_s)


def _vertical(accel: Array | None) -> Array:
    known = np.empty((0, 3)) if accel is None else accel[np.isfinite(accel).all(axis=1)]
    gravity = np.median(known, axis=0) if len(known) else np.zeros(3)
    size = float(np.linalg.norm(gravity))
    # Some drivers take gravity out, and what is left points nowhere.
    return gravity / size if size > GRAVITY / 2 else np.array([0.0, 0.0, 1.0])
