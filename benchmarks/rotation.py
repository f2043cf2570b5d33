"""Real rotation that must stay: smooth turns, hand-held motion and the Earth's rate."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import peers
from cases import header, row
from public_data import at_rest, data_folder, read_whole
from scipy.ndimage import binary_dilation, find_objects, label
from stop_and_go import gravity_along

from gyro_compensation import Compensator, Samples, Settings
from gyro_compensation.core.units import DEG, Array

PARKED_S = 120
# Rate in deg/s, build-up and length in s.
TURNS = [
    (0.5, 0.01, 120),
    (0.5, 10, 600),
    (0.5, 60, 600),
    (0.5, 300, 600),
    (0.2, 5, 120),
    (0.1, 5, 120),
    (0.05, 5, 120),
]
# As the ring laser's file states them; its y axis points forward, 90.6 degrees east of north.
LATITUDE_DEG, HEADING_DEG = 34.246048, 180.6


def estimates(samples: Samples, start: Array) -> dict[str, Array]:
    return {
        "Fusion": peers.fusion(samples.time, samples.rate, start),
        "VQF": peers.vqf(samples.time, samples.rate, np.asarray(samples.accel), start),
        "Ours": Compensator().process(samples).bias,
    }


def smooth_turns(folder: Path) -> None:
    """A simulated turn with no vibration, on a real gyro's errors."""
    header("Gyro", "Turn, deg/s", "Build-up, s", "Length, s", "Fusion", "VQF", "Ours")
    for name in ("adis16405", "mpu6050-warmup"):
        for rate_dps, ramp_s, length_s in TURNS:
            run = at_rest(folder, name)
            run = run[: int(np.searchsorted(run.time, PARKED_S + length_s))]
            truth = np.clip((run.time - PARKED_S) / ramp_s, 0, 1) * rate_dps * DEG
            accel = gravity_along(2, len(run), np.random.default_rng(0))
            samples = replace(run, rate=run.rate + np.outer(truth, [0, 0, 1]), accel=accel)
            biases = estimates(samples, run.rate[truth == 0].mean(0))
            kept = [(samples.rate - bias)[truth > 0, 2].sum() / truth.sum() for bias in biases.values()]
            row(name, f"{rate_dps:g}", f"{ramp_s:.0f}", length_s, *(f"{share:.0%}" for share in kept))


def hand_held(folder: Path) -> None:
    """RMS distance in deg/s, while moving, from the bias of the rests that the authors marked."""
    header("Recording", "Fusion", "VQF", "Ours")
    for path in sorted(folder.glob("moving/broad-*.hdf5")):
        with h5py.File(path) as file:
            rate, accel = (np.array(file[name], dtype=float) for name in ("imu_gyr", "imu_acc"))
            moving, rate_hz = np.array(file["movement"]), float(file.attrs["sampling_rate"])
        time = np.arange(len(rate)) / rate_hz
        rests = [
            rows for (rows,) in find_objects(label(~binary_dilation(moving, iterations=int(2 * rate_hz)))[0])
        ]
        middles, means = (
            [time[rows].mean() for rows in rests],
            np.array([rate[rows].mean(0) for rows in rests]),
        )
        truth = np.column_stack([np.interp(time, middles, axis) for axis in means.T])
        biases = estimates(Samples(time, rate, accel), np.zeros(3)).values()
        row(path.stem, *(f"{np.sqrt(np.mean((bias - truth)[moving] ** 2)) / DEG:.4f}" for bias in biases))


def earth(folder: Path) -> None:
    """Mean rate in deg/h after the first minute."""
    header("Ring laser", "x", "y", "z", "Size", "Warning")
    samples = read_whole(folder / "static/ring-laser.imu")
    later = samples.time > 60

    def show(name: str, rate: Array, warned: bool) -> None:
        mean = rate[later].mean(0) / DEG * 3600
        row(name, *mean.tolist(), float(np.linalg.norm(mean)), "yes" if warned else "no")

    show("raw", samples.rate, False)
    for name, settings in {
        "no latitude": Settings(),
        "latitude": Settings(latitude_deg=LATITUDE_DEG),
        "latitude and heading": Settings(latitude_deg=LATITUDE_DEG, heading_deg=HEADING_DEG),
    }.items():
        compensator = Compensator(settings)
        show(name, compensator.process(samples).rate, bool(compensator.faults_seen()))


if __name__ == "__main__":
    data = data_folder(__doc__)
    for benchmark in (smooth_turns, hand_held, earth):
        benchmark(data)
