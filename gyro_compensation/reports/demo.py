"""The report and the picture of `gyro-comp demo`."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..analysis.block_log import BlockLog
from ..analysis.vertical import vertical_axis, vertical_sentence
from ..analysis.wording import figure, span
from ..core.units import Array
from ..storage.files import write_whole
from .bias_plot import History, add_history, draw_bias
from .drawing import AMBER, AXES, BLUE, GREEN, RED, STILL_KEY, STYLE, extremes, shade, time_axis, wide
from .page import Key, Page, printable

_PICTURE_INCHES, _PICTURE_DPI = (8.0, 4.8), 150
_LONGEST_NAME = 40


def demo_report(
    path: Path,
    name: str | Path,
    block_log: BlockLog,
    time: Array,
    heading_errors: Mapping[str, Array],
    simulated: bool,
    up: Array,
) -> None:
    """`heading_errors` are in degrees at `time`, by label: the baseline first, the compensated one last."""
    page = Page("Demo on simulated data" if simulated else "Demo on your gyro's errors", [name])
    worst = [float(np.nanmax(np.abs(errors))) for errors in heading_errors.values()]
    length = span(time[-1] - time[0])
    source = (
        "The gyro and the drive are simulated. Run gyro-comp demo FILE to see this for your own sensor."
        if simulated
        else "The gyro's errors are those of your recording. The drive added to them is simulated."
    )
    page.verdict(
        f"Over {length} of simulated driving, the heading stays within {figure(worst[-1])} degrees.",
        [
            f"The baseline ({next(iter(heading_errors))}) is off by up to {figure(worst[0])} degrees.",
            f"{source} {vertical_sentence(up)}",
        ],
        ["Compensation gains nothing here. It pays off on a longer recording, or as the sensor warms."]
        * (worst[-1] >= worst[0]),
    )
    page.section(
        "Heading error",
        "The heading integrated from the gyro, less the true one. Below, the compensated one alone.",
    )

    def draw(plots: Sequence[Axes]) -> None:
        unit = time_axis(plots[1], time[-1] - time[0])
        for plot, shown in zip(plots, (heading_errors, dict([*heading_errors.items()][-1:])), strict=True):
            _draw(plot, time, shown, unit)
            shade(plot, block_log.time / unit, block_log.duration / unit, block_log.still)

    keys = [Key(label, colour) for label, colour in _colours(heading_errors).items()]
    page.pictures(wide("Heading error", draw, 2, 4.4), [*keys, STILL_KEY])
    rows = [
        [label, figure(size), figure(float(np.sqrt(np.nanmean(errors**2)))), figure(abs(errors[-1]))]
        for (label, errors), size in zip(heading_errors.items(), worst, strict=True)
    ]
    page.table(["In degrees", "worst", "RMS", "at the end"], rows)
    if len(block_log.time) > 1:
        page.section("Bias over time", "It is learned at each stop and forecast through each drive.")
        add_history(page, replace(History.of(block_log), vertical=vertical_axis(up)))
    page.write(path)


def heading_picture(
    path: Path,
    name: str | Path,
    block_log: BlockLog,
    time: Array,
    heading_errors: Mapping[str, Array],
    simulated: bool,
    up: Array,
) -> None:
    """The heading error above the bias, as a PNG that says where its data came from."""
    source = "a warming gyro" if simulated else f"the errors of {printable(Path(name).name)[-_LONGEST_NAME:]}"
    title = f"SIMULATED {'data: a stop-and-go drive' if simulated else 'drive'} with {source}"
    buffer = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # A file name may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        picture = Figure(figsize=_PICTURE_INCHES, constrained_layout=True)
        plot, below = picture.subplots(2, 1, sharex=True, gridspec_kw={"height_ratios": (3, 2)})
        unit = time_axis(below, time[-1] - time[0])
        _draw(plot, time, heading_errors, unit)
        plot.set_title(_literal(title))
        labels = [
            _literal(f"{label}: at worst {figure(float(np.nanmax(np.abs(errors))))}°")
            for label, errors in heading_errors.items()
        ]
        handles = [*plot.get_lines(), Patch(color=STILL_KEY.colour)]
        plot.legend(handles, [*labels, STILL_KEY.label], framealpha=1.0)
        draw_bias(below, History.of(block_log), block_log.time / unit, vertical_axis(up))
        below.set_title("The bias subtracted, with two sigma: learned at each stop, forecast in between")
        below.set_ylabel(f"{AXES[vertical_axis(up)]} bias (deg/s)")
        for each in (plot, below):
            shade(each, block_log.time / unit, block_log.duration / unit, block_log.still)
        picture.align_ylabels()
        picture.savefig(buffer, format="png", dpi=_PICTURE_DPI)
    write_whole(Path(path), buffer.getvalue())


def _literal(text: str) -> str:
    """matplotlib reads what stands between dollar signs as a formula."""
    return text.replace("$", r"\$")


def _colours(heading_errors: Mapping[str, Array]) -> dict[str, str]:
    *others, last = heading_errors
    return {**dict(zip(others, itertools.cycle((RED, AMBER, GREEN)))), last: BLUE}


def _draw(plot: Axes, time: Array, heading_errors: Mapping[str, Array], unit: float) -> None:
    for label, colour in _colours(heading_errors).items():
        rows = extremes(heading_errors[label])
        plot.plot((time[rows] - time[0]) / unit, heading_errors[label][rows], color=colour, linewidth=2)
    plot.set_ylabel("heading error (deg)")
