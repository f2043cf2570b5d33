"""Time and memory of `compare` on long simulated recordings at rest, beside `info`, which reads them once.

python benchmarks/compare_scaling.py [--rows N ...] [--rates HZ ...]

Ten million rows need 700 MB in the temporary folder.
"""

from __future__ import annotations

import argparse
import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from apply_common import CHUNK, DECIMALS, GYRO_COMP, measure

from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import DEG, GRAVITY, Array
from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import true_bias

NOISE_DENSITY = 0.009 * DEG


def cycling(time: Array) -> Array:
    return 30 - 10 * np.cos(time / 600)


def at_rest(rows: int, rate_hz: float) -> Iterator[Samples]:
    rng, grid = np.random.default_rng(0), np.arange(rows / rate_hz + 1)
    bias = true_bias(grid, profile=cycling)
    for first in range(0, rows, CHUNK):
        time = np.arange(first, min(first + CHUNK, rows)) / rate_hz
        noise = rng.standard_normal((len(time), 7))
        rate = np.column_stack([np.interp(time, grid, axis) for axis in bias.T])
        rate += NOISE_DENSITY * rate_hz**0.5 * noise[:, :3]
        accel, celsius = [0, 0, GRAVITY] + 0.02 * noise[:, 3:6], cycling(time) + 0.03 * noise[:, 6]
        yield Samples(time, rate.round(DECIMALS), accel.round(3), celsius.round(2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10**6, 10**7])
    parser.add_argument("--rates", type=float, nargs="+", default=[100.0, 1000.0])
    arguments = parser.parse_args()
    print(
        "| Rows | Hz | Hours | `info` CPU (s) | `compare` CPU (s) | Peak memory (MB) |\n" + "| --- " * 6 + "|"
    )
    for rate_hz, rows in itertools.product(arguments.rates, arguments.rows):
        with tempfile.TemporaryDirectory() as folder:
            write_csv(path := Path(folder, "rest.csv"), at_rest(rows, rate_hz))
            reading, cost = (measure(*GYRO_COMP, command, path) for command in ("info", "compare"))
        figures = f"{reading.cpu_s:.0f} | {cost.cpu_s:.0f} | {cost.peak_mb:.0f}"
        print(f"| {rows:,} | {rate_hz:g} | {rows / rate_hz / 3600:.1f} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
