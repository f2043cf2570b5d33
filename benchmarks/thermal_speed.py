"""Time and memory of `train` with its default method, and the cost of the model in the node. Simulated data.

python benchmarks/thermal_speed.py
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np
from apply_common import GYRO_COMP, measure

from gyro_compensation.core.thermal.runner import Thermal
from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import simulate_gyro, thermal_cycles
from gyro_compensation.storage.model import load_model

# A day at 4 Hz has as many blocks as one at 400 Hz, which apply_scaling.py measures.
HOURS_AND_RATES = ((1, 100), (24, 4))
STEPS = 2000


def main() -> None:
    print("| Hours | Rate (Hz) | Time (s) | CPU (s) | Peak memory (MB) | File (kB) | CPU per block (us) |")
    print("| --- " * 7 + "|")
    for hours, rate_hz in HOURS_AND_RATES:
        with tempfile.TemporaryDirectory() as folder:
            source, model = Path(folder, "rest.csv"), Path(folder, "model.onnx")
            write_csv(source, [simulate_gyro(3600 * hours, rate_hz, profile=thermal_cycles)])
            cost = measure(*GYRO_COMP, "train", source, "-o", model)
            thermal, start = Thermal(load_model(model)), time.process_time()
            for celsius in np.linspace(10, 50, STEPS).tolist():
                thermal.update(celsius, 1.0)
            step_us = (time.process_time() - start) / STEPS * 1e6
            figures = (
                hours,
                rate_hz,
                cost.wall_s,
                cost.cpu_s,
                cost.peak_mb,
                model.stat().st_size / 1e3,
                step_us,
            )
            print("|", " | ".join(f"{figure:.0f}" for figure in figures), "|", flush=True)


if __name__ == "__main__":
    main()
