"""Heading error of a simulated stop-and-go robot with the errors of real gyros, with and without a model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from cases import Case, compare
from public_data import at_rest, folder_and_variety
from stop_and_go import Drive, Schedule, gravity_along

from gyro_compensation import Samples
from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.storage.model import Model, parse_model
from gyro_compensation.training import train

BRISK, SLOW = Schedule(60, 180, 20), Schedule(300, 3000, 200)
GYROS = ("gimbal-ramp", "chamber-cycle", "mpu6050-warmup", "adis16405")
TAGS, PASSES = ("tag-run1", "tag-run2"), ("chamber, cooling", "chamber, heating")


def on_each_axis(name: str, run: Samples, schedule: Schedule, seed: int = 0) -> Iterator[Case]:
    for axis in range(3):
        drive = Drive(run, axis, schedule, seed)
        yield Case(f"{name} {'xyz'[axis]}", drive.samples, drive.error_deg, drive.peer_errors())


def tuned(folder: Path) -> Iterator[Case]:
    for name in GYROS:
        yield from on_each_axis(name, at_rest(folder, name), BRISK)


def day_long(folder: Path) -> Iterator[Case]:
    for name in TAGS:
        yield from on_each_axis(name, at_rest(folder, name), SLOW)


def varied(folder: Path) -> Iterator[Case]:
    """The recordings backwards in time with shorter stops, and forwards with longer drives."""
    for name in GYROS:
        yield from on_each_axis(f"{name} backwards", at_rest(folder, name, True), Schedule(30, 120, 12), 1)
        yield from on_each_axis(name, at_rest(folder, name), Schedule(45, 270, 30), 7)


@cache
def calibration(folder: Path, name: str) -> tuple[Samples, Samples, Model, Schedule]:
    """A run, another run of the same sensor, and the model of that."""
    if name in TAGS:
        runs = [at_rest(folder, tag) for tag in TAGS]
    else:
        chamber = at_rest(folder, "chamber-cycle")
        coldest = int(np.argmin(chamber.temperature))
        runs = [
            replace(part, time=part.time - part.time[0]) for part in (chamber[:coldest], chamber[coldest:])
        ]
    run, other = runs if name in (TAGS[0], PASSES[0]) else runs[::-1]
    still = replace(other, accel=gravity_along(2, len(other), np.random.default_rng(0)))
    return run, other, parse_model(train([log_blocks([still])])), SLOW if name in TAGS else BRISK


def calibrated(folder: Path) -> Iterator[Case]:
    """A cubic from the same calibration joins the peers."""
    for name in TAGS:
        run, other, model, schedule = calibration(folder, name)
        for axis, case in enumerate(on_each_axis(name, run, schedule)):
            cubic = Drive(run, axis, schedule, 0).cubic_error(other)
            yield replace(case, model=model, peers=case.peers | {"cubic + re-zero": cubic})


def worth_training(folder: Path, names: tuple[str, ...] = PASSES) -> Iterator[Case]:
    for name in names:
        run, _, model, schedule = calibration(folder, name)
        for case in on_each_axis(name, run, schedule):
            yield replace(case, model=model, peers={"no model": case.own_error()})


if __name__ == "__main__":
    data, vary = folder_and_variety(__doc__)
    for cases in (varied, day_long, calibrated) if vary else (tuned, worth_training):
        compare(f"Stop and go, {cases.__name__}", cases(data))
