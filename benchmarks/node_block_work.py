"""How long the node's work on a block can keep the next sample waiting.

    python benchmarks/node_block_work.py

A simulated drive at 1 kHz goes through the calls that the node makes. The time is the thread's CPU time,
and of each sample the least in three runs, so that other programs on the machine do not count.
"""

from __future__ import annotations

import gc
import time
from pathlib import Path

import numpy as np

from gyro_compensation import Compensator, Settings
from gyro_compensation.core.units import Array
from gyro_compensation.simulation import simulate_gyro
from gyro_compensation.simulation.road import Road, add_road
from gyro_compensation.storage.model import load_model

MODEL = Path(__file__).parents[1] / "models/simulated-gyro.onnx"
RATE_HZ, SECONDS, PARKED_S, EVERY, LATE, RUNS = 1000, 180, 30, 20, 2000, 3
# A step of block work takes longer than this, and a sample with none less.
SHORTEST_S = 5e-5


def block_times(road: Road, heading: Array | None, late: int) -> list[float]:
    compensator = Compensator(Settings(odom_from_wheels=True), load_model(MODEL), on_block=lambda _: None)
    columns = road.samples.columns()
    stamps, times = columns["time"].tolist(), []
    gc.freeze()
    for index, (rate, accel) in enumerate(zip(columns["rate"], columns["accel"], strict=True)):
        if index % EVERY == 0:
            compensator.set_temperature(float(columns["temperature"][index]))
            if heading is not None and index >= late:
                half, (speed, turn_rate) = heading[index - late] / 2, road.wheels[index].tolist()
                compensator.set_pose(stamps[index - late], (0.0, 0.0, np.sin(half), np.cos(half)))
                compensator.set_odom(abs(speed), abs(turn_rate))
                compensator.set_wheels(stamps[index], speed, turn_rate)
        start = time.thread_time()
        compensator.update(stamps[index], rate.tolist(), accel.tolist())
        compensator.settle()
        times.append(time.thread_time() - start)
    return times


def main() -> None:
    road = add_road(simulate_gyro(SECONDS, RATE_HZ), start_s=PARKED_S)
    lying = np.arange(len(road.heading)) > len(road.heading) * 2 // 3
    cases = {
        "no reference": (None, 0),
        "a pose and odometry at 50 Hz": (road.heading, 0),
        "the pose 2 s late": (road.heading, LATE),
        "the pose mirrored after two minutes": (
            np.where(lying, 2 * road.heading[lying][0] - road.heading, road.heading),
            0,
        ),
    }
    print("| With a model, and | Work per block, ms | Longest step, ms | At, s |\n" + "| --- " * 4 + "|")
    for name, case in cases.items():
        times = np.min([block_times(road, *case) for _ in range(RUNS)], axis=0)
        work = times[times > SHORTEST_S].sum() / SECONDS
        print(f"| {name} | {1e3 * work:.2f} | {1e3 * times.max():.2f} | {times.argmax() / RATE_HZ:.0f} |")


if __name__ == "__main__":
    main()
