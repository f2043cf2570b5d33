"""The IMU alone on real drives and flights: heading error, starts in mid-drive, and the level axes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import peers
from cases import Case, compare, header, rms, row
from drives import Drive, in_flight, load, noisier, thinned, with_errors, without_stops
from public_data import folder_and_variety
from scipy.ndimage import uniform_filter1d

from gyro_compensation import Compensator
from gyro_compensation.core.samples import Compensated
from gyro_compensation.core.units import DEG, Array

# The true bias of a drive is known to about this, in degrees a minute.
KNOWN_TO = 0.5
# The axes of each gyro that the design was tuned with. The third is the other one.
GYROS = {"gimbal-ramp": (0, 2), "chamber-cycle": (0, 1), "mpu6050-warmup": (1, 2), "adis16405": (0, 1)}
MEMS_DRIVES = ("rtk-car", "indoor", "drone-1", "drone-2")


def with_real_errors(drive: Drive, folder: Path) -> list[Drive]:
    return [with_errors(drive, folder, gyro, axis) for gyro, axes in GYROS.items() for axis in axes]


def with_other_errors(drive: Drive, folder: Path, backwards: bool = False) -> list[Drive]:
    return [with_errors(drive, folder, gyro, 3 - sum(axes), backwards) for gyro, axes in GYROS.items()]


def heading_error(drive: Drive, window: Array, rate: Array) -> float:
    return rms(drive.heading_errors(rate, window))


def vqf(drive: Drive, start: Array) -> Array:
    accel = np.repeat(drive.accel, peers.upsampling(drive.time)[0], 0)
    return drive.gyro - peers.vqf(drive.time, drive.gyro, accel, start)


def peer_rates(drive: Drive) -> tuple[float, dict[str, Array]]:
    """The end of the first stop, and the output of each peer. They are given that stop's mean."""
    edges = np.flatnonzero(np.diff(np.r_[0, drive.still, 0])).reshape(-1, 2)
    begin, end = next((a, b) for a, b in drive.time[edges - [0, 1]] if b - a >= 3)
    stop = (drive.time > begin + 0.5) & (drive.time < end - 0.5)
    start = drive.gyro[stop].mean(0)
    return drive.time[stop][-1], {
        "start-up mean": drive.gyro - start,
        "Fusion": drive.gyro - peers.fusion(drive.time, drive.gyro, start),
        "VQF": vqf(drive, start),
    }


def heading(drive: Drive) -> Case:
    """RMS of the degrees gained in each minute after the first stop."""
    end, rates = peer_rates(drive)
    since = drive.time - end - 1
    error = partial(heading_error, drive, np.where(since < since[-1] // 60 * 60, since // 60, -1))
    return Case(drive.name, drive.samples(), error, {n: error(r) for n, r in rates.items()}, KNOWN_TO)


def level_error(drive: Drive, rate: Array) -> float:
    """RMS in deg/s of ten-second means, after two minutes or half of the drive."""
    late = drive.time > drive.time[0] + min(120, np.ptp(drive.time) / 2)
    error = rate - drive.truth
    error -= (error * drive.up).sum(1, keepdims=True) * drive.up
    _, index, count = np.unique(drive.time[late] // 10, return_inverse=True, return_counts=True)
    return rms(np.array([np.bincount(index, axis) / count for axis in error[late].T])) / DEG


def level(drive: Drive) -> Case:
    error = partial(level_error, drive)
    return Case(drive.name, drive.samples(), error, {"VQF": error(vqf(drive, np.zeros(3)))})


def harmed_starts(drive: Drive, tries: int = 80) -> tuple[int, int]:
    """Of the starts in motion: in how many the vertical rate gets 0.5 deg/s worse than the raw one."""
    starts = np.linspace(drive.time[0], drive.time[-1] - 30, tries)
    starts = [s for s in starts if not drive.still[(drive.time > s - 1) & (drive.time < s + 5)].any()]
    harmed = 0
    for start in starts:
        part = drive.rows((drive.time >= start) & (drive.time < start + 120))
        rates = Compensator().process(part.samples()).rate, part.gyro
        own, raw = (np.abs(((rate - part.truth) * part.up).sum(1)) for rate in rates)
        harmed += bool((own - raw).max() > 0.5 * DEG)
    return harmed, len(starts)


def two_sigma_share(drive: Drive, result: Compensated) -> float:
    """Of the time in motion and the three axes. The true bias is the error's mean over 30 s."""
    truth = uniform_filter1d(
        drive.gyro - drive.truth, round(30 * len(drive.time) / np.ptp(drive.time)), axis=0
    )
    return float((np.abs(truth - result.bias) <= 2 * result.bias_deviation)[~drive.still].mean())


def compare_drives(title: str, drives: list[Drive], cases: Iterable[Case]) -> None:
    shares = list(map(two_sigma_share, drives, compare(title, cases)))
    print(f"The true bias is within two sigma {np.mean(shares):.0%} of the time, at worst {min(shares):.0%}")


def tuned(folder: Path) -> Iterator[Drive]:
    yield from with_real_errors(load(folder, "city"), folder)
    yield from (load(folder, name) for name in MEMS_DRIVES)


def varied(folder: Path) -> Iterator[Drive]:
    """Other axes and rates, more noise, and each gyro's recording backwards in time."""
    yield from with_other_errors(load(folder, "city"), folder)
    for name in MEMS_DRIVES:
        yield from (
            thinned(load(folder, name), 5),
            thinned(load(folder, name), 20),
            noisier(load(folder, name)),
        )
    city, car = load(folder, "city"), load(folder, "rtk-car")
    yield from with_other_errors(car, folder, backwards=True)
    yield from with_other_errors(thinned(city.rows(city.time > 480), 5), folder, backwards=True)
    yield from (noisier(with_errors(city, folder, f"tag-run{run}", run), run) for run in (1, 2))


def never_stopping(folder: Path) -> list[Drive]:
    city = with_real_errors(without_stops(load(folder, "city")), folder)
    return [*city[::2], load(folder, "motorway"), in_flight(load(folder, "drone-1"))]


def never_stopping_varied(folder: Path) -> Iterator[Drive]:
    yield from with_other_errors(without_stops(load(folder, "rtk-car")), folder, backwards=True)
    yield from with_other_errors(thinned(in_flight(load(folder, "drone-2")), 50), folder, backwards=True)


def main(folder: Path, vary: bool) -> None:
    if vary:
        groups = {"Heading": list(varied(folder))}
    else:
        every = list(tuned(folder))
        groups = {"Heading, city": every[: -len(MEMS_DRIVES)], "Heading, short": every[-len(MEMS_DRIVES) :]}
    for title, drives in groups.items():
        compare_drives(title, drives, map(heading, drives))
    compare("Level axes", map(level, (never_stopping_varied if vary else never_stopping)(folder)))
    header("Drive", "Starts that took a turn for bias", "Starts")
    for name in ("city", "rtk-car", "indoor", "husky"):
        drive = load(folder, name)
        for variant in (thinned(drive, 5), noisier(drive)) if vary else (drive,):
            row(variant.name, *harmed_starts(variant))


if __name__ == "__main__":
    main(*folder_and_variety(__doc__))
