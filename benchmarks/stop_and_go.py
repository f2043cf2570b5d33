"""A simulated stop-and-go drive added to the errors of a real gyro, and the heading error it leaves."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import peers

from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import DEG, GRAVITY, Array


class Schedule(NamedTuple):
    start_s: float
    drive_s: float
    stop_s: float


def gravity_along(axis: int, count: int, rng: np.random.Generator) -> Array:
    return GRAVITY * np.eye(3)[axis] + rng.normal(0, 0.02, (count, 3))


class Drive:
    """`axis` is the vertical one. The route has straights, gentle curves and turns in equal shares."""

    def __init__(self, run: Samples, axis: int, schedule: Schedule, seed: int) -> None:
        self.run, self.axis = run, axis
        rng, time = np.random.default_rng([seed, axis]), run.time
        self._cycle, phase = np.divmod(time - schedule.start_s, schedule.drive_s + schedule.stop_s)
        self.parked = (self._cycle < 0) | (phase >= schedule.drive_s)

        truth = rng.normal(0, 0.3 * DEG, run.rate.shape)
        leg = (time // (schedule.drive_s / 12)).astype(int)
        legs = leg[-1] + 1
        sizes = np.choose(
            rng.integers(3, size=legs), [0.0, rng.uniform(0.2, 1.5, legs), rng.uniform(10, 40, legs)]
        )
        truth[:, axis] += (sizes * rng.choice([-1, 1], legs))[leg] * DEG
        truth[self.parked] = 0
        repeats, _ = peers.upsampling(time)
        self._accel = gravity_along(axis, len(time) * repeats, rng)
        self._accel += rng.normal(0, 0.5, self._accel.shape) * ~np.repeat(self.parked, repeats)[:, None]
        self.samples = replace(run, rate=run.rate + truth, accel=self._accel[::repeats])

    def error_deg(self, rate: Array) -> float:
        """RMS of the heading error gained per cycle: one drive and the stop after it."""
        whole = (self._cycle >= 0) & (self._cycle < self._cycle[-1])
        gained = (rate - self.samples.rate + self.run.rate)[:, self.axis] * np.gradient(self.run.time) / DEG
        return float(np.sqrt(np.mean(np.bincount(self._cycle[whole].astype(int), gained[whole]) ** 2)))

    def peer_errors(self) -> dict[str, float]:
        time, rate = self.run.time, self.samples.rate
        start = rate[self._cycle < 0].mean(0)
        biases = {
            "start-up mean": start,
            "Fusion": peers.fusion(time, rate, start),
            "VQF": peers.vqf(time, rate, self._accel, start),
            "re-zero": peers.rezero(rate, self.parked),
        }
        return {name: self.error_deg(rate - bias) for name, bias in biases.items()}

    def cubic_error(self, calibration: Samples) -> float:
        rate = self.samples.rate - peers.cubic(calibration, np.asarray(self.run.temperature))
        return self.error_deg(rate - peers.rezero(rate, self.parked))
