"""Draws the README's picture: the heading error of two real drives, beside VQF and Fusion."""

from __future__ import annotations

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from alone import peer_rates
from drives import load, with_errors
from public_data import data_folder

from gyro_compensation import Compensator
from gyro_compensation.core.units import DEG

COLOURS = {"start-up mean": "0.6", "Fusion": "#e69f00", "VQF": "#009e73", "gyro_compensation": "#0050b0"}


def main(folder: Path) -> None:
    drives = {
        "A car with a steady MEMS gyro, as recorded": load(folder, "rtk-car"),
        "A city drive with a warming MPU-6050's errors": with_errors(
            load(folder, "city"), folder, "mpu6050-warmup", 1
        ),
    }
    figure, panels = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
    for panel, (title, drive) in zip(panels, drives.items(), strict=True):
        start, rates = peer_rates(drive)
        rates["gyro_compensation"] = Compensator().process(drive.samples()).rate
        later = drive.time > start
        for name, rate in rates.items():
            gained = ((rate - drive.truth) * drive.up).sum(1) * np.gradient(drive.time) / DEG
            panel.plot(drive.time[later] / 60, np.cumsum(gained[later]), color=COLOURS[name], label=name)
        panel.set(title=title, xlabel="Minutes", ylabel="Heading error, degrees")
        panel.grid(alpha=0.3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/heading-error.png", dpi=100)


if __name__ == "__main__":
    main(data_folder(__doc__))
