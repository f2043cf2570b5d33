"""The public recordings of a gyro at rest, read from a folder. docs/results.md lists their sources."""

from __future__ import annotations

import argparse
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import DEG
from gyro_compensation.recordings import open_recording


def data_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="folder of the public recordings")
    return parser.parse_args().folder


def folder_and_variety(description: str | None) -> tuple[Path, bool]:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="folder of the public recordings")
    parser.add_argument("--varied", action="store_true", help="other pairings, rates and noise instead")
    arguments = parser.parse_args()
    return arguments.folder, arguments.varied


def read_whole(path: Path) -> Samples:
    chunks = [chunk.columns() for chunk in open_recording(path).chunks()]
    return Samples(**{name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]})


@cache
def at_rest(folder: Path, name: str, backwards: bool = False) -> Samples:
    """Time from zero, rates and temperature. Knocks on the bench are real motion, so they are taken out."""
    if backwards:
        run = at_rest(folder, name)[::-1]
        return replace(run, time=run.time[0] - run.time)
    run = _read(folder, name)
    middle = median_filter(run.rate, size=(61, 1), mode="mirror")
    off = np.abs(run.rate - middle)
    spread = 1.4826 * np.median(off, axis=0)
    return replace(
        run, time=run.time - run.time[0], rate=np.where((off > 8 * spread) & (spread > 0), middle, run.rate)
    )


def _read(folder: Path, name: str) -> Samples:
    def table(path: str, delimiter: str = ",", most: int | None = None) -> np.ndarray:
        return np.loadtxt(folder / path, delimiter=delimiter, skiprows=1, max_rows=most)

    if name == "gimbal-ramp":
        rows = table("thermal/gimbal-ramp.csv")
        return Samples(rows[:, 0] / 1e3, rows[:, 2:5] * DEG, temperature=rows[:, 1])
    if name == "chamber-cycle":
        rows = table("thermal/chamber-cycle.csv", "\t")[1:]  # the first row is an outlier
        return Samples(rows[:, 0] / 1e6, rows[:, 1:4], temperature=rows[:, 8])
    if name == "mpu6050-warmup":
        rows = table("thermal/mpu6050-warmup.csv")
        time = np.linspace(rows[0, 12], rows[-1, 12], len(rows)) / 1e3  # the logger wrote in bursts
        return Samples(time, rows[:, 3:6] / 16.4 * DEG, temperature=rows[:, 9] / 340 + 36.53)
    if name == "adis16405":
        rows = table("static/adis16405.csv.gz", most=360_000)
        return Samples(np.arange(len(rows)) / 100, rows[:, :3] * DEG)
    rows = table(f"thermal/{name}.csv.gz")
    return Samples(rows[:, 0], rows[:, 1:4], temperature=rows[:, 7])
