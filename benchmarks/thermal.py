"""The default thermal model beside a clamped cubic, on data that neither was fitted to.

    python benchmarks/thermal.py [DATA_FOLDER] [--method NAME] [--recurrent]

A gain is the cubic's error over ours. The error is the spread of the compensated rate's means.
With --recurrent it is the method's error over that of the same with trained recurrent weights.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
from public_data import at_rest

from gyro_compensation.analysis.block_log import BlockLog, log_blocks
from gyro_compensation.core.units import DEG, Array, Mask
from gyro_compensation.simulation import SimulatedGyro, simulate_gyro, thermal_cycles, warm_up
from gyro_compensation.training.drift.evolution import evolve
from gyro_compensation.training.thermal import METHODS, elman, fit_thermal, make_dataset, predict
from gyro_compensation.training.thermal.method import Scaler

SINGLE_RUNS = ("gimbal-ramp", "chamber-cycle", "mpu6050-warmup")
LEFT_OFF = 0.2
SIMULATED_GYROS = 4
# Evolution may move each time constant and each width by this factor, either way.
REACH = 10.0
RIDGE = 1e-3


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

    def error_with_trained_recurrence(self, method: str) -> Array:
        """Differential evolution, as Xu sets it up, fits the recurrent weights before the rest is fitted."""

        def weights(vector: Array) -> dict[str, Array]:
            return {"LEAK": elman.LEAK * REACH**vector, "SATURATION": elman.SATURATION * REACH**vector}

        def cost(vector: Array) -> float:
            with patch.multiple(elman, **weights(vector)):
                data = make_dataset([self.calibration], [self.usable])
            x = Scaler.fit(data, [elman.TEMPERATURE, *elman.LAGS, *elman.HYSTERESIS])(data.inputs)
            x = np.hstack([np.vander(x[:, 0], 6), x[:, 1:]])
            y = data.bias - data.bias.mean(0)
            left = y - x @ np.linalg.solve(x.T @ x + RIDGE * len(x) * np.eye(x.shape[1]), x.T @ y)
            return float(np.log(left.var(0)).sum())

        best, _ = evolve(cost, np.ones(elman.UNITS), 0, members=20, generations=10)
        with patch.multiple(elman, **weights(best)):
            return self.error(method)


def within(name: str, run: BlockLog, length_s: float, turn: int, period: int = 4) -> Case:
    hidden = run.time // length_s % period == turn
    return Case(f"{name}, one in {period} parts of {length_s} s", run, ~hidden, run, hidden, 10)


def across(name: str, calibration: BlockLog, run: BlockLog, average_s: float = 30) -> Case:
    return Case(name, calibration, calibration.still, run, run.still, average_s)


@cache
def logged(folder: Path, name: str) -> BlockLog:
    return log_blocks([at_rest(folder, name)])


def part(run: BlockLog, rows: slice) -> BlockLog:
    """With a clock of its own, which runs forwards even if the rows are reversed."""
    columns = {item.name: getattr(run, item.name) for item in fields(run)}
    run = replace(run, **{k: v[rows] for k, v in columns.items() if np.shape(v)[:1] == run.time.shape})
    return replace(run, time=np.abs(run.time - run.time[0]))


def across_runs(folder: Path, step: int) -> Iterator[Case]:
    """A `step` of -1 plays the recordings backwards."""
    names = ("tag-run1", "tag-run2", "chamber-cycle")
    first, second, chamber = (part(logged(folder, name), slice(None, None, step)) for name in names)
    yield across("tag-run1, scored on tag-run2", first, second, 100)
    yield across("tag-run2, scored on tag-run1", second, first, 100)
    coldest = int(np.nanargmin(chamber.temperature))
    before, after = part(chamber, slice(coldest)), part(chamber, slice(coldest, None))
    yield across("chamber-cycle up to its coldest, scored on the rest", before, after)
    yield across("chamber-cycle from its coldest, scored on the rest", after, before)


def without_the_hottest(folder: Path) -> Iterator[Case]:
    for name in SINGLE_RUNS:
        run = logged(folder, name)
        low, high = np.nanmin(run.temperature), np.nanmax(run.temperature)
        # The fitted rows are scored too, so that a level missed beyond the range counts.
        yield Case(name, run, run.temperature <= high - LEFT_OFF * (high - low), run, run.still, 10)


def simulated_cases() -> Iterator[Case]:
    def mission(time: Array) -> Array:
        return 28 + 10 * np.sin(time / 800) + 4 * np.sin(time / 260)

    for seed in range(SIMULATED_GYROS):
        rng = np.random.default_rng([2, seed])
        gyro = SimulatedGyro(
            slope_dps_per_c=tuple(rng.normal(0, 0.015, 3)),
            curvature_dps_per_c2=tuple(rng.normal(0, 2e-4, 3)),
            ripple_dps=tuple(rng.normal(0, 0.015, 3) * rng.integers(2, size=3)),
            hysteresis_dps=tuple(rng.normal(0, 0.04, 3) * rng.integers(2, size=3)),
            lag_s=rng.uniform(0, 100),
            wander_dps=10 ** rng.uniform(-2.5, -1.5),
            random_walk_dps_per_sqrt_s=10 ** rng.uniform(-4, -3),
        )
        run = log_blocks([simulate_gyro(4000, 2, 20 + seed, gyro=gyro, profile=mission)])
        for label, profile in (("cycles", thermal_cycles), ("one warm-up", warm_up)):
            calibration = log_blocks([simulate_gyro(3600, 2, 40 + seed, gyro=gyro, profile=profile)])
            yield across(f"gyro {seed}, {label}", calibration, run)


def real_groups(folder: Path) -> dict[str, Callable[[], Iterator[Case]]]:
    def parts(*pattern: int, step: int = 1) -> Iterator[Case]:
        return (within(n, part(logged(folder, n), slice(None, None, step)), *pattern) for n in SINGLE_RUNS)

    return {
        "Within a run": lambda: parts(120, 2),
        "From run to run": lambda: across_runs(folder, 1),
        "Within a run, other parts": lambda: parts(200, 1, 3),
        "Within a run, backwards": lambda: parts(120, 1, step=-1),
        "From run to run, backwards": lambda: across_runs(folder, -1),
        "Without the hottest fifth": lambda: without_the_hottest(folder),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, help="without it, only simulated gyros")
    parser.add_argument("--method", default="auto", choices=list(METHODS))
    parser.add_argument("--recurrent", action="store_true", help="try trained recurrent weights")
    arguments = parser.parse_args()
    groups = {**(real_groups(arguments.folder) if arguments.folder else {}), "Simulated": simulated_cases}
    for title, cases in groups.items():
        gains = []
        for case in cases():
            if arguments.recurrent:
                ours = case.error_with_trained_recurrence(arguments.method)
                other = case.error(arguments.method)
            else:
                ours, other = case.error(arguments.method), case.error("polynomial")
            gains.append(other / ours)
            print(
                f"  {case.name}: error {(ours / DEG).round(3)} deg/s, gain {gains[-1].round(2)}", flush=True
            )
        print(f"{title}: gain {np.exp(np.log(gains).mean()):.2f}, worst {np.min(gains):.2f}", flush=True)


if __name__ == "__main__":
    main()
