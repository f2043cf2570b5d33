"""Real drives and flights with a known true rate, and ways to vary them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from public_data import at_rest
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation
from vqf import VQF

from gyro_compensation import Samples
from gyro_compensation.core.units import DEG, Array, Mask

Stream = tuple[Array, Array]
"""Stamps, and a row of values for each."""
LATENCY_S = 0.15
_PER_SAMPLE = ("time", "gyro", "accel", "truth", "up", "still", "temperature")


@dataclass(frozen=True)
class Drive:
    name: str
    time: Array
    gyro: Array
    accel: Array
    truth: Array
    up: Array
    still: Mask
    references: dict[str, Stream]
    temperature: Array | None = None

    def rows(self, keep: Mask | slice) -> Drive:
        return replace(self, **{n: v[keep] for n in _PER_SAMPLE if (v := getattr(self, n)) is not None})

    def heading_errors(self, rate: Array, window: Array) -> Array:
        """Degrees gained about the vertical in each window. A negative window does not count."""
        error = ((rate - self.truth) * self.up).sum(1) * np.gradient(self.time) / DEG
        _, index = np.unique(window[window >= 0], return_inverse=True)
        return np.bincount(index, error[window >= 0])

    def samples(self, latency_s: float = LATENCY_S, **references: Stream) -> Samples:
        """Each reference's messages arrive this long after their stamps."""
        columns = {}
        for kind, (time, values) in references.items():
            places = np.searchsorted(self.time, time + latency_s)
            heard = (time >= self.time[0]) & (places < len(self.time))
            columns[kind] = np.full((len(self.time), 1 + values.shape[1]), np.nan)
            columns[kind][places[heard]] = np.column_stack((time, values))[heard]
        if "wheels" in columns:
            columns["odom"] = np.abs(columns["wheels"][:, 1:])
        return Samples(self.time, self.gyro, self.accel, self.temperature, **columns)


@cache
def load(folder: Path, name: str) -> Drive:
    arrays = np.load(folder / f"drives/{name}.npz")
    time, gyro, accel = arrays["time"], arrays["gyro"], arrays["accel"]
    truth, rate_hz = gyro - arrays["bias"], (len(time) - 1) / time[-1]
    if rate_hz > 150:  # A drone tilts too fast for a mean.
        attitude = VQF(1 / rate_hz).updateBatch(*map(np.ascontiguousarray, (truth, accel)))["quat6D"]
        up = Rotation.from_quat(attitude[:, [1, 2, 3, 0]]).inv().apply([0, 0, 1])
    else:
        up = uniform_filter1d(accel, round(20 * rate_hz), axis=0)
    references = {
        kind.replace("odom", "wheels"): (arrays[f"{kind}_time"], arrays[kind])
        for kind in ("pose", "velocity", "fix", "odom")
        if kind in arrays
    }
    up = up / np.linalg.norm(up, axis=1, keepdims=True)
    return Drive(name, time, gyro, accel, truth, up, arrays["still"], references)


def in_flight(drive: Drive) -> Drive:
    flying = (drive.time > 22) & (drive.time < drive.time[-1] - 6)
    return replace(drive, name=f"{drive.name} in flight").rows(flying)


def without_stops(drive: Drive) -> Drive:
    """The same motion with every second at rest cut out."""
    cut = np.bincount(drive.time.astype(int), drive.still) > 0
    earlier = np.cumsum(cut)

    def close_up(time: Array) -> tuple[Array, Mask]:
        index = np.clip(time.astype(int), 0, len(cut) - 1)
        return time - earlier[index], ~cut[index] & (time >= 0) & (time <= drive.time[-1])

    references = {}
    for kind, (time, values) in drive.references.items():
        time, keep = close_up(time)
        references[kind] = time[keep], values[keep]
    time, keep = close_up(drive.time)
    return replace(drive, name=f"{drive.name} non-stop", time=time, references=references).rows(keep)


def with_errors(drive: Drive, folder: Path, gyro: str, vertical: int, backwards: bool = False) -> Drive:
    """The drive's true rate plus another gyro's output at rest, with this axis of it upright."""
    run = at_rest(folder, gyro, backwards)
    drive = drive.rows(drive.time < run.time[-1])
    errors = np.roll(run.rate, int(np.abs(drive.up.mean(0)).argmax()) - vertical, axis=1)
    turned, step = errors * np.gradient(run.time)[:, None], np.gradient(drive.time)
    angle = np.cumsum(turned, 0) - turned
    start, end = (
        np.column_stack([np.interp(t, run.time, a) for a in angle.T]) for t in (drive.time, drive.time + step)
    )
    added = (end - start) / step[:, None]
    # A slower recording lacks the noise between its samples. That is filled in, and their means are kept.
    if (ratio := len(drive.time) / drive.time[-1] * run.time[-1] / len(run.time)) > 1:
        size = 1.05 * np.median(np.abs(np.diff(errors, axis=0)), 0) * np.sqrt(ratio)
        noise = np.random.default_rng(vertical).normal(0, size, added.shape)
        places = np.searchsorted(run.time, drive.time, "right")
        _, sample, count = np.unique(places, return_inverse=True, return_counts=True)
        added += noise - np.column_stack([np.bincount(sample, n) / count for n in noise.T])[sample]
    temperature = None if run.temperature is None else np.interp(drive.time, run.time, run.temperature)
    name = f"{drive.name} + {gyro} {'xyz'[vertical]}{' backwards' * backwards}"
    return replace(drive, name=name, gyro=drive.truth + added, temperature=temperature)


def thinned(drive: Drive, rate_hz: float) -> Drive:
    """As from a driver that averages down to about this rate."""
    count = round(len(drive.time) / np.ptp(drive.time) / rate_hz)
    drive = drive.rows(slice(len(drive.time) // count * count))
    means = {
        name: values.reshape(-1, count, *values.shape[1:]).mean(1)
        for name in _PER_SAMPLE
        if (values := getattr(drive, name)) is not None
    }
    return replace(drive, name=f"{drive.name} at {rate_hz:g} Hz", **means | {"still": means["still"] == 1})


def noisier(drive: Drive, seed: int = 0) -> Drive:
    """With the simulated white noise of a poor sensor: 0.015 deg/s and 0.004 m/s^2 per root hertz."""
    rng, root = np.random.default_rng(seed), np.sqrt(len(drive.time) / np.ptp(drive.time))
    gyro, accel = (rng.normal(0, size * root, drive.gyro.shape) for size in (0.015 * DEG, 0.004))
    return replace(drive, name=f"{drive.name}, noisier", gyro=drive.gyro + gyro, accel=drive.accel + accel)


def turned(pose: Array, degrees: Array) -> Rotation:
    return Rotation.from_rotvec(np.outer(degrees * DEG, [0, 0, 1])) * Rotation.from_quat(pose)


def roughened(drive: Drive, seed: int = 0, size: float = 1.0) -> Drive:
    """With the simulated errors of a lidar localiser, mounted otherwise, and of a plain GNSS receiver."""
    rng, references = np.random.default_rng(seed), dict(drive.references)
    time, pose = references["pose"]
    kept = np.exp(-np.median(np.diff(time)) / 10)
    yaw = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(0, 0.3 * size, len(time)))
    yaw += rng.normal(0, 0.1 * size, len(time))
    mounting = Rotation.from_euler("xz", [180, 90], degrees=True)
    references["pose"] = time, (turned(pose, yaw) * mounting).as_quat()
    if "velocity" in references:
        time, velocity = references["velocity"]
        references["velocity"] = time, velocity + rng.normal(0, 0.05 * size, velocity.shape)
    return replace(drive, references=references)


def with_plain_fixes(drive: Drive, metres: float, seed: int = 0) -> Drive:
    """Fixes at 1 Hz from the drive's velocity, with a simulated error that lasts half a minute."""
    rng, (time, velocity) = np.random.default_rng(seed), drive.references["velocity"]
    path = np.cumsum(velocity[:, :2] * np.gradient(time)[:, None], 0)
    stamps, kept = np.arange(time[0], time[-1]), np.exp(-1 / 30)
    path = np.column_stack([np.interp(stamps, time, axis) for axis in path.T])
    path += lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(0, metres, path.shape), axis=0)
    path += rng.normal(0, metres / 5, path.shape)
    fixes = np.column_stack((45 + path[:, 1] / 111_195, path[:, 0] / 111_195 * np.sqrt(2), 0 * stamps))
    name = f"{drive.name}, {metres:g} m"
    return replace(drive, name=name, references=drive.references | {"fix": (stamps, fixes)})
