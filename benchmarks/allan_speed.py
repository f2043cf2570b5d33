"""Speed and memory of the Allan analysis, on simulated noise: python benchmarks/allan_speed.py

The day-long run needs about 7 GB in the temporary folder; --hours shortens it.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import allantools
import numpy as np

from gyro_compensation.analysis.allan import analyse
from gyro_compensation.analysis.overlapping import overlapping_allan
from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import GRAVITY
from gyro_compensation.recordings import write_csv

WHITE, WALK = 1e-4, 2e-6
CHUNK = 200_000
REPEATS = 3
# A child's peak memory counts its parent's at the fork, so a small process stands in between.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
    "print(used.ru_maxrss, used.ru_utime + used.ru_stime)"
)


def simulate(seconds: float, rate_hz: float, seed: int = 0, *, with_accel: bool = False) -> Iterator[Samples]:
    rng, bias, count = np.random.default_rng(seed), np.zeros((1, 3)), round(seconds * rate_hz)
    for first in range(0, count, CHUNK):
        rows = np.arange(first, min(first + CHUNK, count))
        draws = rng.standard_normal((3, len(rows), 3))
        bias = bias[-1] + np.cumsum(draws[0], axis=0) * WALK / rate_hz**0.5
        accel = np.round(0.02 * draws[2] + [0, 0, GRAVITY], 4) if with_accel else None
        yield Samples(rows / rate_hz, np.round(bias + draws[1] * WHITE * rate_hz**0.5, 7), accel)


def cpu_s(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def against_allantools(hours: int, rate_hz: int) -> str:
    chunks = list(simulate(hours * 3600, rate_hz))
    axes = list(np.concatenate([chunk.rate for chunk in chunks]).T.copy())
    curve = analyse(chunks).gyro.curve

    def theirs() -> list[np.ndarray]:
        return [allantools.oadev(axis, rate=rate_hz, data_type="freq", taus=curve.tau)[1] for axis in axes]

    difference = np.abs(curve.deviation / np.column_stack(theirs()) - 1).max()
    reference_s = cpu_s(theirs)
    curve_s = cpu_s(lambda: overlapping_allan(axes, [(0, len(axes[0]))], rate_hz))
    whole_s = cpu_s(lambda: analyse(chunks))
    return (
        f"| {hours} h at {rate_hz} Hz | {len(curve.tau)} | {reference_s:.2f} | {curve_s / reference_s:.2f} "
        f"| {whole_s / reference_s:.2f} | {difference:.0e} |"
    )


def term_errors(seeds: int) -> list[str]:
    fits = [analyse(simulate(11 * 3600, 10, seed)).gyro.terms for seed in range(seeds)]
    lines = []
    for symbol, truth, goal in (("N", WHITE, 0.02), ("K", WALK, 0.25)):
        errors = np.abs(np.concatenate([fit[symbol] for fit in fits]) / truth - 1)
        lines.append(
            f"| {symbol} | {np.nanmedian(errors):.1%} | {np.nanmax(errors):.1%} "
            f"| {(errors <= goal).sum()} of {len(errors)} within {goal:.0%} |"
        )
    return lines


def long_log(hours: float) -> str:
    with tempfile.TemporaryDirectory() as name:
        log, report = Path(name, "log.csv"), Path(name, "report.html")
        write_csv(log, simulate(hours * 3600, 400, with_accel=True))
        command = [
            "gyro-comp",
            "allan",
            log,
            "--json",
            "--kalibr",
            Path(name, "imu.yaml"),
            "--report",
            report,
        ]
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        printed = subprocess.check_output(
            [sys.executable, "-c", MEASURE, *command], env={**os.environ, "PATH": path}
        )
        result, used = printed.splitlines()
        peak_kb, seconds = map(float, used.split())
        return (
            f"| {hours:g} h at 400 Hz | {json.loads(result)['used_s'] / 3600:g} | {peak_kb / 1024:.0f} "
            f"| {seconds:.0f} | {report.stat().st_size / 1024:.0f} |"
        )


def table(header: str, rows: list[str]) -> None:
    print(f"| {header} |", "|" + " --- |" * (header.count("|") + 1), *rows, "", sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="not used: the input is simulated")
    parser.add_argument("--hours", type=float, default=24.0, help="length of the long log")
    arguments = parser.parse_args()
    table(
        "Three axes | Times | allantools, CPU s | Curve, ratio | Whole analysis, ratio | Largest difference",
        [against_allantools(1, 100), against_allantools(3, 400)],
    )
    table("Term, 11 h at 10 Hz | Median error | Worst | Axes", term_errors(30))
    table(
        "`allan --kalibr --report` on a CSV | Hours used | Peak MB | CPU s | Report kB",
        [long_log(arguments.hours)],
    )


if __name__ == "__main__":
    main()
