"""Simulated input and process measurements for the benchmarks of `apply`."""

from __future__ import annotations

import struct
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import GRAVITY

GYRO_COMP = [
    sys.executable,
    "-c",
    "import sys; from gyro_compensation.cli.main import main; sys.exit(main())",
]
# The floor: `apply` as it starts, reads and writes, with the rates passed on as they are.
FILES_ALONE = [
    sys.executable,
    "-c",
    "from gyro_compensation.core.compensator import Compensated, Compensator; "
    "Compensator.process = lambda _, samples: Compensated(*[samples.rate] * 2, *[samples.rate * 0 + 1] * 4); "
    + GYRO_COMP[-1],
]
CHUNK = 200_000
DECIMALS = 6  # as a logger prints them
STOP_S, DRIVE_S = 120, 60
# A child's peak memory counts its parent's at the fork, so a small process stands in between.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float


def measure(*command: object) -> Cost:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *map(str, command)], capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    cpu_s, peak_kib = map(float, done.stdout.split())
    return Cost(time.perf_counter() - start, cpu_s, peak_kib * 1024 / 1e6)


@contextmanager
def bag_writer(path: Path, kind: str, types: dict[str, str]) -> Iterator[Callable[[str, int, bytes], None]]:
    """Yields a function of topic, time in ns and serialised message."""
    store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.LATEST)
    writer: rosbag1.Writer | rosbag2.Writer
    if kind == "ros1":
        writer = rosbag1.Writer(path)
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
    with writer:
        topics = {topic: writer.add_connection(topic, name, typestore=store) for topic, name in types.items()}
        yield lambda topic, time, data: writer.write(topics[topic], time, data)


def header(kind: str, time: int) -> bytes:
    """With a frame name of four bytes, doubles lie alike in the two serialisations."""
    lead, frame = (bytes(4), b"imu0") if kind == "ros1" else (b"\0\1\0\0", b"imu\0")
    return lead + struct.pack("<III", *divmod(time, 10**9), len(frame)) + frame


def stop_and_go(rows: int, rate_hz: float) -> Iterator[Samples]:
    """A gyro whose temperature swings twice by 30 degC, on a robot that stands for two thirds of the time."""
    rng = np.random.default_rng(0)
    for first in range(0, rows, CHUNK):
        index = np.arange(first, min(first + CHUNK, rows))
        seconds, noise = index / rate_hz, rng.standard_normal((len(index), 7))
        temperature = 25 - 15 * np.cos(4 * np.pi * index / rows)
        driving = (seconds % (STOP_S + DRIVE_S) >= STOP_S)[:, None]
        bias = np.array([0.01, -0.02, 0.005]) + np.outer(temperature - 25, [2e-4, -1e-4, 3e-4])
        rate = (
            bias
            + 1e-4 * np.sqrt(rate_hz) * noise[:, :3]
            + driving * np.outer(np.sin(seconds), [0.05, 0.05, 0.5])
        )
        accel = np.array([0, 0, GRAVITY]) + np.where(driving, 0.5, 0.02) * noise[:, 3:6]
        yield Samples(
            seconds, rate.round(DECIMALS), accel.round(DECIMALS), (temperature + 0.02 * noise[:, 6]).round(2)
        )
