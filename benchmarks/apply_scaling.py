"""Time and memory of `apply` and `train` on a simulated day at 400 Hz, and on a tenth of it.

python benchmarks/apply_scaling.py [--hours H] [--kind csv|ros1|sqlite3|mcap]

A day needs 7 GB in the temporary folder as CSV, and 40 GB as a bag.
"""

from __future__ import annotations

import argparse
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from apply_common import GYRO_COMP, bag_writer, header, measure, stop_and_go

from gyro_compensation.core.samples import Samples
from gyro_compensation.recordings import write_csv

RATE_HZ = 400
SUFFIXES = {"csv": ".csv", "ros1": ".bag", "sqlite3": "", "mcap": ""}
TEMPERATURE_EVERY = 40


def write_bag(path: Path, kind: str, chunks: Iterator[Samples]) -> None:
    imu, thermometer = "/imu/data_raw", "/imu/temperature"
    with bag_writer(
        path, kind, {imu: "sensor_msgs/msg/Imu", thermometer: "sensor_msgs/msg/Temperature"}
    ) as write:
        for chunk in chunks:
            assert chunk.temperature is not None
            doubles = np.zeros((len(chunk), 37))
            doubles[:, 13:16], doubles[:, 25:28] = chunk.rate, chunk.accel
            for row, time in enumerate(np.rint(chunk.time * 1e9).astype(np.int64).tolist()):
                lead = header(kind, time)
                if row % TEMPERATURE_EVERY == 0:
                    write(thermometer, time, lead + struct.pack("<dd", chunk.temperature[row], 0))
                write(imu, time, lead + doubles[row].tobytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24.0)
    parser.add_argument("--kind", choices=SUFFIXES, default="csv")
    arguments = parser.parse_args()
    print(f"Simulated {arguments.kind} at {RATE_HZ} Hz\n")
    print("| Command | Hours | Rows | Time (s) | CPU (s) | Peak memory (MB) |\n" + "| --- " * 6 + "|")
    for hours in (arguments.hours / 10, arguments.hours):
        rows = round(hours * 3600 * RATE_HZ)
        with tempfile.TemporaryDirectory() as folder:
            source, output = (Path(folder, name + SUFFIXES[arguments.kind]) for name in ("in", "out"))
            model = Path(folder, "model.onnx")
            if arguments.kind == "csv":
                write_csv(source, stop_and_go(rows, RATE_HZ))
            else:
                write_bag(source, arguments.kind, stop_and_go(rows, RATE_HZ))
            for name, options in (("train", ["-o", model]), ("apply", ["-o", output, "-m", model])):
                cost = measure(*GYRO_COMP, name, source, *options)
                figures = f"{cost.wall_s:.0f} | {cost.cpu_s:.0f} | {cost.peak_mb:.0f}"
                print(f"| `{name}` | {hours:g} | {rows} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
