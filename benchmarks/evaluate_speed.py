"""`evaluate` on a simulated bag at 200 Hz with four references, beside one `apply` with all of them.

python benchmarks/evaluate_speed.py [--minutes M] [--kind ros1|sqlite3|mcap]
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from apply_common import GYRO_COMP, measure
from apply_references import FLAGS, write_drive


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--kind", choices=("ros1", "sqlite3", "mcap"), default="mcap")
    arguments = parser.parse_args()
    print(f"A simulated {arguments.kind} bag of {arguments.minutes:g} minutes\n")
    print("| Command | Time (s) | CPU (s) | Peak memory (MB) |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.bag" if arguments.kind == "ros1" else "in")
        write_drive(source, arguments.kind, arguments.minutes)
        for name, options in (("apply", ["-o", Path(folder, "out.csv"), *FLAGS]), ("evaluate", [])):
            cost = measure(*GYRO_COMP, name, source, *options)
            print(f"| `{name}` | {cost.wall_s:.1f} | {cost.cpu_s:.1f} | {cost.peak_mb:.0f} |", flush=True)


if __name__ == "__main__":
    main()
