"""`apply --hindsight` beside the causal `apply` on simulated rows, and its memory on many more.

python benchmarks/apply_hindsight.py [--rows N] [--many N] [--repeats N]
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path
from statistics import median

from apply_common import GYRO_COMP, measure, stop_and_go

from gyro_compensation.recordings import write_csv

RATE_HZ = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="for the time")
    parser.add_argument("--many", type=int, default=10_000_000, help="rows for the memory")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.csv")
        causal = [*GYRO_COMP, "apply", source, "-o", Path(folder, "out.csv")]
        write_csv(source, stop_and_go(arguments.rows, RATE_HZ))
        # In turns, so that a change in the machine's load falls on both alike.
        pairs = [(measure(*causal), measure(*causal, "--hindsight")) for _ in range(arguments.repeats)]
        wall, cpu = median(b.wall_s / a.wall_s for a, b in pairs), median(b.cpu_s / a.cpu_s for a, b in pairs)
        seconds = median(b.cpu_s for _, b in pairs)
        print(f"{arguments.rows} simulated rows at {RATE_HZ} Hz: {seconds:.1f} s of CPU,")
        print(f"{wall:.2f} times the time of the causal run and {cpu:.2f} times its CPU", flush=True)
        write_csv(source, stop_and_go(arguments.many, RATE_HZ))
        cost = measure(*causal, "--hindsight")
        print(f"{arguments.many} rows: {cost.cpu_s:.0f} s of CPU and {cost.peak_mb:.0f} MB at the peak")


if __name__ == "__main__":
    main()
