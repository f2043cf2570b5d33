"""The running node's memory over a simulated week of stop-and-go driving, with a model and a state file.

    python benchmarks/node_week.py [DAYS]

The samples go through DDS as fast as the node answers. At 1 Hz a week takes a few minutes.
"""

from __future__ import annotations

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from gyro_compensation.core.units import Array
from gyro_compensation.ros.loopback import Loopback
from gyro_compensation.simulation import add_drive, simulate_gyro

MODEL = Path(__file__).parents[1] / "models/simulated-gyro.onnx"
DAY_S, HOUR_S = 86400, 3600


def daily(time: Array) -> Array:
    return 30.0 - 15.0 * np.cos(2 * np.pi * time / DAY_S)


def main() -> None:
    days = int(sys.argv[1]) if sys.argv[1:] and sys.argv[1].isdigit() else 7
    samples = add_drive(simulate_gyro(days * DAY_S, 1, profile=daily), drive_s=600, stop_s=1200).samples
    samples = replace(samples, time=samples.time + 1.7e9)
    print("| Simulated day | Samples answered | Memory, MB |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        parameters = {"model": MODEL, "state_file": Path(folder, "state.json"), "save_period_s": 1}
        with Loopback(parameters) as link:
            answered = 0
            for start in range(0, len(samples), HOUR_S):
                answered += len(link.send(samples[start : start + HOUR_S]))
                link.replies.clear()
                if answered % DAY_S == 0:
                    memory = psutil.Process(link.process.pid).memory_info().rss / 1e6
                    print(f"| {answered // DAY_S} | {answered} | {memory:.1f} |", flush=True)


if __name__ == "__main__":
    main()
