"""The running node's memory over a simulated week of stop-and-go driving, with a model and a state file.

    python benchmarks/node_week.py [DAYS] [--references]

With `--references` the drive has no stop, and a pose, a GNSS velocity and wheels teach all the way.
The samples go through DDS as fast as the node answers. At 1 Hz a day takes a few minutes.
"""

from __future__ import annotations

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import Array
from gyro_compensation.ros.loopback import Loopback
from gyro_compensation.simulation import add_drive, simulate_gyro
from gyro_compensation.simulation.road import add_road

MODEL = Path(__file__).parents[1] / "models/simulated-gyro.onnx"
DAY_S, HOUR_S, EPOCH = 86400, 3600, 1.7e9


def daily(time: Array) -> Array:
    return 30.0 - 15.0 * np.cos(2 * np.pi * time / DAY_S)


def with_references(rest: Samples) -> Samples:
    road = add_road(rest)
    time, zero, half = rest.time, 0 * rest.time, road.heading / 2
    return replace(
        road.samples,
        pose=np.column_stack([time, zero, zero, np.sin(half), np.cos(half), zero]),
        velocity=np.column_stack([time, road.velocity, zero]),
        wheels=np.column_stack([time, road.wheels]),
        odom=np.abs(road.wheels),
    )


def main() -> None:
    days = int(sys.argv[1]) if sys.argv[1:] and sys.argv[1].isdigit() else 7
    rest, aided = simulate_gyro(days * DAY_S, 1, profile=daily), "--references" in sys.argv
    if aided:
        samples = with_references(replace(rest, time=rest.time + EPOCH))
    else:
        samples = replace(add_drive(rest, drive_s=600, stop_s=1200).samples, time=rest.time + EPOCH)
    print("| Simulated hour | Samples answered | Memory, MB |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        parameters = {"model": MODEL, "state_file": Path(folder, "state.json"), "save_period_s": 1}
        with Loopback({**parameters, "odom_from_wheels": aided, "trust_stamps": True}) as link:
            answered = 0
            for start in range(0, len(samples), HOUR_S):
                answered += len(link.send(samples[start : start + HOUR_S]))
                link.replies.clear()
                if answered % (DAY_S if answered > DAY_S else 4 * HOUR_S) == 0:
                    memory = psutil.Process(link.process.pid).memory_info().rss / 1e6
                    print(f"| {answered // HOUR_S} | {answered} | {memory:.1f} |", flush=True)


if __name__ == "__main__":
    main()
