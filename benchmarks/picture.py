"""Draws the README's picture. Each panel shows the case whose gain is the median of its benchmark."""

from __future__ import annotations

from pathlib import Path

import alone
import drives
import field
import matplotlib.pyplot as plt
import numpy as np
from cases import both_ways
from field_data import READING_S, load
from matplotlib.axes import Axes
from public_data import data_folder

from gyro_compensation.core.units import DEG, Array

STYLES = {
    "start-up mean": {"color": "0.55", "label": "Start-up mean"},
    "Fusion": {"color": "#e69f00", "label": "Fusion"},
    "VQF": {"color": "#009e73", "label": "VQF"},
    field.TEXTBOOK: {"color": "#cc79a7", "label": "Textbook filter"},
    field.OURS: {"color": "#0050b0", "label": "gyro_compensation", "linewidth": 2},
    field.HINDSIGHT: {"color": "#0050b0", "label": "with hindsight", "linestyle": ":"},
}


def median_case(gains: dict[str, float]) -> str:
    """Of an even number of cases, the worse of the middle two."""
    return sorted(gains, key=gains.__getitem__)[(len(gains) - 1) // 2]


def draw(panel: Axes, run: field.Run, begin: float, end: float) -> None:
    """The heading error gained since `begin`, read as the benchmark reads it."""
    time = run.recording.turned[0]
    shown = [t for t in np.linspace(begin, end, 100) if np.abs(time - t).min() < READING_S / 2]
    for name in filter(run.rates.__contains__, STYLES):
        error = run.recording.heading_error(run.rates[name])
        read = np.array([np.median(error[np.abs(time - t) < READING_S / 2]) for t in shown])
        panel.plot(np.array(shown) / 60, read - read[0], **STYLES[name])


def imu_alone(panel: Axes, cases: dict[str, list[field.Run]]) -> None:
    name = median_case(field.gains(field.errors_of(cases), "start-up mean"))
    (run,) = cases[name]
    draw(panel, run, run.spans[0][0], run.spans[-1][1])
    panel.set_title(f"A short run, IMU alone\n({name})")


def outages(panel: Axes, cases: dict[str, list[field.Run]]) -> None:
    name = median_case(field.gains(field.errors_of(cases), field.TEXTBOOK))
    for run in cases[name]:
        for span in run.spans:
            draw(panel, run, *span)
    panel.set_title(f"Each outage of a reference\n({name})")


def warming(panel: Axes, folder: Path) -> None:
    city = {drive.name: drive for drive in alone.with_real_errors(drives.load(folder, "city"), folder)}
    cases = map(alone.heading, city.values())
    drive = city[median_case({case.name: case.gain(case.own_error()) for case in cases})]
    start, rates = alone.peer_rates(drive)
    rates[field.OURS], rates[field.HINDSIGHT] = (result.rate for result in both_ways(drive.samples()))
    later = drive.time > start
    for name, rate in rates.items():
        gained: Array = ((rate - drive.truth) * drive.up).sum(1) * np.gradient(drive.time) / DEG
        panel.plot(drive.time[later] / 60, np.cumsum(gained[later]), **STYLES[name])
    panel.set_title(f"A long run with stops, IMU alone\n({drive.name})")


def main(folder: Path) -> None:
    plt.rcParams["axes.titlesize"] = "medium"
    recordings = load(folder, held_out=False) + load(folder, held_out=True)
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
    imu_alone(panels[0], field.imu_alone(recordings))
    outages(panels[1], field.with_references(recordings))
    warming(panels[2], folder)
    lines = {line.get_label(): line for panel in panels for line in panel.lines}
    for panel in panels:
        panel.set_xlabel("Minutes")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Heading error, degrees")
    handles = [lines[style["label"]] for style in STYLES.values()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/heading-error.png", dpi=100)


if __name__ == "__main__":
    main(data_folder(__doc__))
