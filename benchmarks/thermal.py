"""The default thermal model beside a clamped cubic, on data that neither was fitted to.

    python benchmarks/thermal.py [DATA_FOLDER] [--method NAME]

A gain is the cubic's error over ours. The error is the spread of the compensated rate's means.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from public_data import at_rest

from gyro_compensation.core.block_log import BlockLog, log_blocks
from gyro_compensation.core.units import DEG, Array, Mask
from gyro_compensation.simulation import SimulatedGyro, simulate_gyro, thermal_cycles, warm_up
from gyro_compensation.training.thermal import METHODS, fit_thermal, make_dataset, predict

HIDDEN_S = (120, 300)
LEFT_OFF = 0.2
GYROS = {
    "lag and hysteresis": SimulatedGyro(),
    "strong drift": SimulatedGyro(wander_dps=0.03, random_walk_dps_per_sqrt_s=1e-3),
    "a plain parabola": SimulatedGyro(ripple_dps=(0, 0, 0), hysteresis_dps=(0, 0, 0), lag_s=0),
}


@dataclass(frozen=True)
class Case:
    name: str
    calibration: BlockLog
    usable: Mask
    run: BlockLog
    scored: Mask
    average_s: float

    def error(self, method: str) -> Array:
        curve = fit_thermal(method, make_dataset([self.calibration], [self.usable]))
        rows = self.scored & self.run.still
        left = (self.run.mean - predict(curve, self.run))[rows]
        _, starts, counts = np.unique(self.run.time[rows] // self.average_s, True, return_counts=True)
        return (np.add.reduceat(left, starts) / counts[:, None]).std(0)


def within(name: str, run: BlockLog, hidden: Mask, average_s: float = 10) -> Case:
    return Case(name, run, ~hidden, run, hidden, average_s)


def across(name: str, calibration: BlockLog, run: BlockLog, average_s: float) -> Case:
    return Case(name, calibration, calibration.still, run, run.still, average_s)


def real_cases(folder: Path) -> Iterator[Case]:
    for name in ("gimbal-ramp", "chamber-cycle", "mpu6050-warmup"):
        run = log_blocks([at_rest(folder, name)])
        for length in HIDDEN_S:
            yield within(f"{name}: every fourth {length} s", run, run.time // length % 4 == 1)
        low, high = np.nanmin(run.temperature), np.nanmax(run.temperature)
        # The fitted rows are scored too, so that a level missed beyond the range counts.
        hottest = run.temperature > high - LEFT_OFF * (high - low)
        yield replace(within(f"{name}: fitted without its hottest fifth", run, hottest), scored=run.still)
    first, second = (log_blocks([at_rest(folder, f"tag-run{number}")]) for number in (1, 2))
    yield across("tag-run1, scored on tag-run2", first, second, 100)
    yield across("tag-run2, scored on tag-run1", second, first, 100)


def simulated_cases() -> Iterator[Case]:
    def mission(time: Array) -> Array:
        return 30 + 9 * np.sin(time / 650) + 5 * np.sin(time / 210)

    for name, gyro in GYROS.items():
        run = log_blocks([simulate_gyro(5000, 2, 11, gyro=gyro, profile=mission)])
        for label, profile in (("cycles", thermal_cycles), ("one warm-up", warm_up)):
            calibration = log_blocks([simulate_gyro(3600, 2, 12, gyro=gyro, profile=profile)])
            yield across(f"simulated, {name}: {label}, scored on a mission", calibration, run, 30)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="without it, only simulated gyros")
    parser.add_argument("--method", default="auto", choices=list(METHODS))
    arguments = parser.parse_args()
    print("| Case | Error x, y, z (deg/s) | Gain x, y, z |\n| --- | --- | --- |")
    for cases in (real_cases(arguments.folder) if arguments.folder else (), simulated_cases()):
        for case in cases:
            ours, cubic = case.error(arguments.method), case.error("polynomial")
            errors = ", ".join(f"{value:.3f}" for value in ours / DEG)
            print(f"| {case.name} | {errors} | {', '.join(f'{g:.2f}' for g in cubic / ours)} |", flush=True)


if __name__ == "__main__":
    main()
