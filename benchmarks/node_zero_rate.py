"""The heading after a simulated hour in a city, with `zero_rate_at_rest` and with imu_bias_remover's method.

    python benchmarks/node_zero_rate.py

That method is a running mean while the odometry stands, with a zero rate then. It runs at its default
weight, and at the best of five for each drive. Ours is the node's core, with no model file.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from gyro_compensation import Compensator, Samples, Settings
from gyro_compensation.core.units import DEG, Array
from gyro_compensation.simulation import simulate_gyro

HOUR_S, RATE_HZ, ODOM_EVERY, SEEDS = 3600, 50, 5, range(8)
PARKED_S, DRIVE_S, STOP_S, PULLING_AWAY_S, CORNER_S = 30, (20, 150), (3, 60), 7, 8
WEIGHTS, DEFAULT_WEIGHT, STANDING = (0.03, 0.01, 0.003, 0.001, 0.0003), 0.01, 0.001
# Skid-free wheels still differ in size, which reads as a turn that grows with the speed.
WHEEL_BIAS_PER_M, WHEEL_NOISE = 0.02 * DEG, (0.02, 0.3 * DEG)


def city(seed: int) -> tuple[Samples, Array]:
    """A car that stops at lights and turns at corners, with a gyro that warms up; and its true yaw rate."""
    rest, rng = simulate_gyro(HOUR_S, RATE_HZ, seed), np.random.default_rng([seed, 5])
    time, start = rest.time, float(PARKED_S)
    speed, curvature = np.zeros(len(time)), 2e-3 * np.sin(time / 9 + seed) * np.sin(time / 31)
    while start < HOUR_S:
        end = start + rng.uniform(*DRIVE_S)
        rising = np.clip(np.minimum(time - start, end - time) / PULLING_AWAY_S, 0, 1)
        speed += (cruise := rng.uniform(6, 13)) * np.sin(rising * np.pi / 2) ** 2
        corner = np.clip((time - rng.uniform(start, end - CORNER_S)) / CORNER_S, 0, 1)
        curvature += rng.choice([-np.pi, np.pi]) / CORNER_S / cruise * np.sin(corner * np.pi) ** 2
        start = end + rng.uniform(*STOP_S)
    turn, shaken = speed * curvature, np.minimum(speed, 3)[:, None] / 3
    zero, shake = np.zeros(len(time)), shaken * rng.standard_normal((len(time), 7))
    rate = rest.rate + np.column_stack([shake[:, :2] * 0.5 * DEG, turn])
    accel = rest.accel + np.column_stack([np.gradient(speed, time), speed * turn, zero]) + 0.3 * shake[:, 2:5]
    wheels = np.column_stack([speed, turn + WHEEL_BIAS_PER_M * speed]) + shake[:, 5:] * WHEEL_NOISE
    wheels = np.column_stack([time, wheels])
    wheels[np.arange(len(time)) % ODOM_EVERY > 0] = np.nan
    return replace(rest, rate=rate, accel=accel, wheels=wheels, odom=np.abs(wheels[:, 1:])), turn


def running_mean(samples: Samples, weight: float) -> Array:
    standing = np.repeat((samples.columns()["odom"][::ODOM_EVERY] < STANDING).all(axis=1), ODOM_EVERY)
    means = lfilter([weight], [1, weight - 1], samples.rate[standing, 2])
    return np.where(standing, 0.0, samples.rate[:, 2] - means[np.cumsum(standing) - 1])


def errors(seed: int) -> dict[str, float]:
    samples, turn = city(seed)

    def error(rate: Array) -> float:
        heading = np.cumsum((rate - turn)[PARKED_S * RATE_HZ :]) / RATE_HZ / DEG
        return float(np.sqrt(np.mean(heading**2)))

    def ours(given: Samples, zero: bool) -> float:
        settings = Settings(odom_from_wheels=True, zero_rate_at_rest=zero)
        return error(Compensator(settings).process(given).rate[:, 2])

    peers = {weight: error(running_mean(samples, weight)) for weight in WEIGHTS}
    blind = replace(samples, temperature=None)
    return {
        "imu_bias_remover's method": peers[DEFAULT_WEIGHT],
        "the same at its best weight": min(peers.values()),
        "ours with no temperature": ours(blind, False),
        "the same with `zero_rate_at_rest`": ours(blind, True),
        "ours with a temperature": ours(samples, False),
        "the same with `zero_rate_at_rest` too": ours(samples, True),
    }


def main() -> None:
    runs = [errors(seed) for seed in SEEDS]
    print(f"RMS heading error in degrees, on {len(runs)} simulated drives.\n")
    print("| | Geometric mean | Worst | Drives ahead of the first row |\n| --- | --- | --- | --- |")
    table = np.array([list(run.values()) for run in runs]).T
    for name, row in zip(runs[0], table, strict=True):
        print(f"| {name} | {np.exp(np.log(row).mean()):.1f} | {row.max():.1f} | {(row < table[0]).sum()} |")


if __name__ == "__main__":
    main()
