"""Learning in motion from a reference, on real drives: outages, false references, and the uncertainty."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import textbook
from alone import KNOWN_TO, compare_drives, heading_error, with_other_errors, with_real_errors
from cases import Case, compare
from drives import (
    Drive,
    in_flight,
    load,
    roughened,
    thinned,
    turned,
    with_errors,
    with_plain_fixes,
    without_stops,
)
from public_data import folder_and_variety
from scipy.spatial.transform import Rotation

from gyro_compensation import Compensator, Settings
from gyro_compensation.core.units import Array

WITH_WHEELS = Settings(odom_from_wheels=True)
Pairs = Iterator[tuple[Drive, str]]


def outages(drive: Drive, time: Array) -> Array:
    """The number of the outage that each time falls in, or -1: the last third of every three minutes."""
    duration = np.ptp(drive.time)
    period = min(180, duration)
    cycle, phase = np.divmod(time - drive.time[0], period)
    return np.where((phase >= period * 2 / 3) & (cycle < duration // period), cycle, -1)


def outage(drive: Drive, kind: str) -> Case:
    """RMS of the degrees gained in each outage."""
    time, values = drive.references[kind]
    withheld, error = outages(drive, time), partial(heading_error, drive, outages(drive, drive.time))
    samples = drive.samples(**{kind: (time[withheld < 0], values[withheld < 0])})
    best = min(map(error, textbook.rates(drive, kind, withheld)))
    return Case(f"{drive.name}, {kind}", samples, error, {"textbook": best}, KNOWN_TO, WITH_WHEELS)


def tuned(folder: Path) -> Pairs:
    city, car = roughened(load(folder, "city")), without_stops(load(folder, "rtk-car"))
    yield from zip(with_real_errors(without_stops(city), folder), ("pose", "velocity") * 4, strict=True)
    stopping = [drive.rows(drive.time > 510) for drive in with_real_errors(city, folder)]
    yield from ((stopping[0], "velocity"), (stopping[2], "pose"), (car, "velocity"), (car, "fix"))
    yield load(folder, "motorway"), "pose"
    yield from ((in_flight(load(folder, name)), "pose") for name in ("drone-1", "drone-2"))
    yield with_errors(load(folder, "husky"), folder, "chamber-cycle", 1), "wheels"


def varied(folder: Path) -> Pairs:
    """Other axes, slower IMUs, poorer references, and each gyro's recording backwards in time."""
    city, car = without_stops(roughened(load(folder, "city"), 1, 3)), without_stops(load(folder, "rtk-car"))
    others = with_other_errors(city, folder)
    yield from zip(others, ("pose", "velocity") * 2, strict=True)
    yield from ((with_plain_fixes(drive, 2), "fix") for drive in (others[1], others[3], car))
    yield from ((thinned(car, 5), "velocity"), (thinned(others[0], 5), "velocity"))
    yield from ((thinned(in_flight(load(folder, name)), 20), "pose") for name in ("drone-1", "drone-2"))
    husky = with_errors(load(folder, "husky"), folder, "mpu6050-warmup", 0)
    yield from ((husky, "wheels"), (husky, "fix"), (load(folder, "indoor"), "wheels"))
    city = thinned(without_stops(roughened(load(folder, "city"), 2, 2)), 5)
    others = with_other_errors(with_plain_fixes(city, 3, 2), folder, backwards=True)
    yield from zip(others, ("velocity", "pose", "fix", "pose"), strict=True)
    cars = with_other_errors(thinned(without_stops(load(folder, "rtk-car")), 20), folder, backwards=True)
    yield from zip(cars, ("fix", "velocity") * 2, strict=True)
    flight = roughened(in_flight(load(folder, "drone-1")), 2)
    yield from ((drive, "pose") for drive in with_other_errors(flight, folder, backwards=True)[1:3])
    yield from ((drive, "wheels") for drive in with_other_errors(load(folder, "husky"), folder, True)[::2])


def lies(drive: Drive) -> Iterator[Case]:
    """The peer is this product with no reference."""
    rng, (time, pose) = np.random.default_rng(0), drive.references["pose"]
    lost = np.maximum.accumulate(np.where(time % 300 < 200, np.arange(len(time)), 0))
    jumps = np.cumsum(rng.normal(0, 5, len(time)) * (rng.random(len(time)) < 1 / 40))
    stamps, velocity = drive.references["velocity"]
    speed = np.interp(drive.time, stamps, np.linalg.norm(velocity, axis=1)) * ~drive.still
    wheels = np.c_[speed, (1.2 * (drive.truth * drive.up).sum(1) + 0.001 * speed) * ~drive.still]
    mirrored = (Rotation.from_rotvec([np.pi, 0, 0]) * Rotation.from_quat(pose)).as_quat()
    error = partial(heading_error, drive, np.where(drive.time >= 60, drive.time // 60, -1))
    without = {"no reference": error(Compensator().process(drive.samples()).rate)}
    for name, reference in {
        "a localiser that freezes": {"pose": (time, pose[lost])},
        "loop closures of some degrees": {"pose": (time, turned(pose, jumps).as_quat())},
        "a world with z down": {"pose": (time, mirrored)},
        "stamps half a second late": {"pose": (time + 0.5, pose)},
        "wheels that slip and differ": {"wheels": (drive.time, wheels)},
    }.items():
        yield Case(name, drive.samples(**reference), error, without, KNOWN_TO, WITH_WHEELS)


def main(folder: Path, vary: bool) -> None:
    pairs = list((varied if vary else tuned)(folder))
    compare_drives("Outages", [drive for drive, _ in pairs], (outage(*pair) for pair in pairs))
    city, gyro = roughened(load(folder, "city")), "chamber-cycle" if vary else "adis16405"
    compare(f"False references, {gyro}", lies(with_errors(city, folder, gyro, 0)))


if __name__ == "__main__":
    main(*folder_and_variety(__doc__))
