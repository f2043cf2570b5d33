"""`apply` on a simulated bag with every reference, and on one ten times as long.

python benchmarks/apply_references.py [--minutes M] [--kind ros1|sqlite3|mcap]
"""

from __future__ import annotations

import argparse
import struct
import tempfile
from pathlib import Path

import numpy as np
from apply_common import FILES_ALONE, GYRO_COMP, bag_writer, header, measure

from gyro_compensation.core.units import DEG, GRAVITY

RATE_HZ = 200
# Each topic's type and rate in Hz. All but the IMU's arrive late.
TOPICS = {
    "/imu/data_raw": ("sensor_msgs/msg/Imu", RATE_HZ),
    "/odom": ("nav_msgs/msg/Odometry", 50),
    "/pose": ("geometry_msgs/msg/PoseStamped", 50),
    "/velocity": ("geometry_msgs/msg/TwistStamped", 10),
    "/fix": ("sensor_msgs/msg/NavSatFix", 10),
}
FLAGS = [
    "--pose-topic",
    "/pose",
    "--velocity-topic",
    "/velocity",
    "--fix-topic",
    "/fix",
    "--odom-from-wheels",
]
LATE_ROWS, SPEED, EARTH_RADIUS, START_NS = 30, 10.0, 6.371e6, 1_700_000_000 * 10**9


def write_drive(path: Path, kind: str, minutes: float) -> None:
    """A car on the equator that winds its way and never stops."""
    rng, time = np.random.default_rng(0), np.arange(round(minutes * 60 * RATE_HZ)) / RATE_HZ
    turn = 0.1 * np.sin(time / 7) + 0.05 * np.sin(time / 2.3)
    yaw = np.cumsum(turn) / RATE_HZ
    velocity = SPEED * np.column_stack([np.cos(yaw), np.sin(yaw)])
    place = np.cumsum(velocity, axis=0) / RATE_HZ / EARTH_RADIUS / DEG
    # Between the header and the doubles: Odometry's child frame, and the fix's status with its padding.
    child = struct.pack("<I", 4) + (b"base" if kind == "ros1" else b"bas\0")
    status = bytes(3 if kind == "ros1" else 8)
    with bag_writer(path, kind, {topic: name for topic, (name, _) in TOPICS.items()}) as write:
        for row in range(LATE_ROWS, len(time)):
            now, old = START_NS + row * 10**9 // RATE_HZ, row - LATE_ROWS
            imu = np.zeros(37)
            imu[4] = -1  # no orientation
            imu[13:16] = rng.normal((0.01, -0.02, 0.005 + turn[row]), 0.002)
            imu[25:28] = rng.normal((0, SPEED * turn[row], GRAVITY), 0.3)
            write("/imu/data_raw", now, header(kind, now) + imu.tobytes())
            due = [topic for topic, (_, hz) in TOPICS.items() if hz < RATE_HZ and old % (RATE_HZ // hz) == 0]
            for topic in due:
                noise, lead, tail = rng.normal(size=2), b"", b""
                if topic == "/odom":
                    values, lead = np.zeros(85), child
                    values[[6, 43, 48]] = 1, SPEED, turn[old] + 0.003 * noise[0]
                elif topic == "/pose":
                    half = (yaw[old] + 0.002 * noise[0]) / 2
                    values = np.array([0, 0, 0, 0, 0, np.sin(half), np.cos(half)])
                elif topic == "/velocity":
                    values = np.r_[velocity[old] + 0.05 * noise, np.zeros(4)]
                else:
                    values, lead, tail = np.r_[place[old, ::-1] + 2e-7 * noise, np.zeros(10)], status, b"\0"
                stamp = START_NS + old * 10**9 // RATE_HZ
                write(topic, now, header(kind, stamp) + lead + values.tobytes() + tail)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0, help="of the shorter bag")
    parser.add_argument("--kind", choices=("ros1", "sqlite3", "mcap"), default="mcap")
    arguments = parser.parse_args()
    suffix = ".bag" * (arguments.kind == "ros1")
    print(
        f"A simulated {arguments.kind} bag: {', '.join(f'{t} at {hz} Hz' for t, (_, hz) in TOPICS.items())}\n"
    )
    print("| Minutes | Output | Time (s) | Times real time | CPU (s) | Times real time | Peak memory (MB) |")
    print("| --- " * 7 + "|")
    for minutes in (arguments.minutes, 10 * arguments.minutes):
        with tempfile.TemporaryDirectory() as folder:
            write_drive(source := Path(folder, f"in{suffix}"), arguments.kind, minutes)
            for label, command, name in (
                ("CSV", GYRO_COMP, "out.csv"),
                ("bag", GYRO_COMP, f"out{suffix}"),
                ("bag, reading and writing alone", FILES_ALONE, f"copy{suffix}"),
            ):
                cost = measure(*command, "apply", source, "-o", Path(folder, name), *FLAGS)
                figures = " | ".join(f"{s:.1f} | {60 * minutes / s:.0f}" for s in (cost.wall_s, cost.cpu_s))
                print(f"| {minutes:g} | {label} | {figures} | {cost.peak_mb:.0f} |", flush=True)


if __name__ == "__main__":
    main()
