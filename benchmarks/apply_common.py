"""Simulated input and process measurements for the two benchmarks of `apply`."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import GRAVITY

GYRO_COMP = [
    sys.executable,
    "-c",
    "import sys; from gyro_compensation.cli.main import main; sys.exit(main())",
]
CHUNK = 200_000
DECIMALS = 6  # as a logger prints them
STOP_S, DRIVE_S = 120, 60
# A child's peak memory counts its parent's at the fork, so a small process stands in between.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float


def measure(*command: object) -> Cost:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *map(str, command)], capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    cpu_s, peak_kib = map(float, done.stdout.split())
    return Cost(time.perf_counter() - start, cpu_s, peak_kib * 1024 / 1e6)


def stop_and_go(rows: int, rate_hz: float) -> Iterator[Samples]:
    """A gyro whose temperature swings twice by 30 degC, on a robot that stands for two thirds of the time."""
    rng = np.random.default_rng(0)
    for first in range(0, rows, CHUNK):
        index = np.arange(first, min(first + CHUNK, rows))
        seconds, noise = index / rate_hz, rng.standard_normal((len(index), 7))
        temperature = 25 - 15 * np.cos(4 * np.pi * index / rows)
        driving = (seconds % (STOP_S + DRIVE_S) >= STOP_S)[:, None]
        bias = np.array([0.01, -0.02, 0.005]) + np.outer(temperature - 25, [2e-4, -1e-4, 3e-4])
        rate = (
            bias
            + 1e-4 * np.sqrt(rate_hz) * noise[:, :3]
            + driving * np.outer(np.sin(seconds), [0.05, 0.05, 0.5])
        )
        accel = np.array([0, 0, GRAVITY]) + np.where(driving, 0.5, 0.02) * noise[:, 3:6]
        yield Samples(
            seconds, rate.round(DECIMALS), accel.round(DECIMALS), (temperature + 0.02 * noise[:, 6]).round(2)
        )
