"""The report and the picture of `gyro-comp demo`."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Mapping
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..analysis.wording import figure, span
from ..core.files import write_whole
from ..core.survey import Survey
from ..core.units import Array
from .bias_plot import History, add_history
from .drawing import AMBER, BLUE, GREEN, RED, STILL_KEY, STYLE, extremes, shade, time_axis, wide
from .page import Key, Page, printable

_PICTURE_INCHES, _PICTURE_DPI = (8.0, 3.8), 150
_LONGEST_NAME = 40


def demo_report(
    path: Path,
    name: str | Path,
    survey: Survey,
    time: Array,
    heading_errors: Mapping[str, Array],
    simulated: bool,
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
        f"Over {length} of stop-and-go driving, the heading stays within {figure(worst[-1])} degrees.",
        [f"The baseline ({next(iter(heading_errors))}) is off by up to {figure(worst[0])} degrees.", source],
        ["Compensation gains nothing here. It pays off on a longer recording, or as the sensor warms."]
        * (worst[-1] >= worst[0]),
    )
    page.section("Heading error", "The heading integrated from the gyro, less the true one.")
    keys = [Key(label, colour) for label, colour in _colours(heading_errors).items()]
    picture = wide("Heading error", lambda plots: _draw(plots[0], survey, time, heading_errors), 1, 3.3)
    page.pictures(picture, [*keys, STILL_KEY])
    rows = [
        [label, figure(size), figure(float(np.sqrt(np.nanmean(errors**2)))), figure(abs(errors[-1]))]
        for (label, errors), size in zip(heading_errors.items(), worst, strict=True)
    ]
    page.table(["In degrees", "worst", "RMS", "at the end"], rows)
    if len(survey.time) > 1:
        page.section("Bias over time", "It is learned at each stop and forecast through each drive.")
        add_history(page, History.of(survey))
    page.write(path)


def heading_picture(
    path: Path,
    name: str | Path,
    survey: Survey,
    time: Array,
    heading_errors: Mapping[str, Array],
    simulated: bool,
) -> None:
    """The heading error alone, as a PNG that says where its data came from."""
    source = "simulated gyro" if simulated else f"errors of {printable(Path(name).name)[-_LONGEST_NAME:]}"
    buffer = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # A file name may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        picture = Figure(figsize=_PICTURE_INCHES, constrained_layout=True)
        plot = picture.subplots()
        _draw(plot, survey, time, heading_errors)
        plot.set_title(_literal(f"Heading error on a simulated stop-and-go drive ({source})"))
        labels = [
            _literal(f"{label}: at worst {figure(float(np.nanmax(np.abs(errors))))}°")
            for label, errors in heading_errors.items()
        ]
        handles = [*plot.get_lines(), Patch(color=STILL_KEY.colour)]
        plot.legend(handles, [*labels, STILL_KEY.label], framealpha=0.95, edgecolor="none")
        picture.savefig(buffer, format="png", dpi=_PICTURE_DPI)
    write_whole(Path(path), buffer.getvalue())


def _literal(text: str) -> str:
    """matplotlib reads what stands between dollar signs as a formula."""
    return text.replace("$", r"\$")


def _colours(heading_errors: Mapping[str, Array]) -> dict[str, str]:
    *others, last = heading_errors
    return {**dict(zip(others, itertools.cycle((RED, AMBER, GREEN)))), last: BLUE}


def _draw(plot: Axes, survey: Survey, time: Array, heading_errors: Mapping[str, Array]) -> None:
    unit = time_axis(plot, time[-1] - time[0])
    for label, colour in _colours(heading_errors).items():
        rows = extremes(heading_errors[label])
        plot.plot((time[rows] - time[0]) / unit, heading_errors[label][rows], color=colour, linewidth=2)
    plot.set_ylabel("heading error (deg)")
    starts, ends = ((survey.time + side * survey.duration / 2) / unit for side in (-1, 1))
    shade(plot, starts, ends, survey.still)
