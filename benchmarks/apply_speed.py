"""`apply` beside pandas and VQF, file to file, on simulated rows: python benchmarks/apply_speed.py"""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import median

from apply_common import FILES_ALONE, GYRO_COMP, Cost, measure, stop_and_go

from gyro_compensation.recordings import write_csv

RATE_HZ = 100
PEER = f"""
import sys
import numpy as np, pandas as pd, vqf
table = pd.read_csv(sys.argv[1])
rate, accel = (np.ascontiguousarray(table.iloc[:, first : first + 3]) for first in (1, 4))
rate, accel = rate.copy(), accel.copy()  # VQF needs arrays that it may write to
table.iloc[:, 1:4] = rate - vqf.VQF(1 / {RATE_HZ}).updateBatch(rate, accel)["bias"]
table.to_csv(sys.argv[2], index=False)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source, output, model = (Path(folder, name) for name in ("in.csv", "out.csv", "model.onnx"))
        write_csv(source, stop_and_go(arguments.rows, RATE_HZ))
        measure(*GYRO_COMP, "train", source, "-o", model)
        commands: dict[str, list[object]] = {
            "pandas and VQF": [sys.executable, "-c", PEER, source, output],
            "`apply`": [*GYRO_COMP, "apply", source, "-o", output],
            "`apply -m`": [*GYRO_COMP, "apply", source, "-o", output, "-m", model],
            "Reading and writing alone": [*FILES_ALONE, "apply", source, "-o", output],
        }
        # In turns, so that a change in the machine's load falls on all alike.
        rounds = [[measure(*command) for command in commands.values()] for _ in range(arguments.repeats)]
    costs = [
        Cost(median(c.wall_s for c in runs), median(c.cpu_s for c in runs), max(c.peak_mb for c in runs))
        for runs in zip(*rounds, strict=True)
    ]
    print(f"{arguments.rows} simulated rows at {RATE_HZ} Hz, median of {arguments.repeats} runs\n")
    print(
        "| | Time (s) | Ratio | CPU (s) | Ratio | Peak memory (MB) |\n| --- | --- | --- | --- | --- | --- |"
    )
    for name, cost in zip(commands, costs, strict=True):
        wall, cpu = cost.wall_s / costs[0].wall_s, cost.cpu_s / costs[0].cpu_s
        print(
            f"| {name} | {cost.wall_s:.1f} | {wall:.2f} | {cost.cpu_s:.1f} | {cpu:.2f} | {cost.peak_mb:.0f} |"
        )


if __name__ == "__main__":
    main()
