"""The report of `gyro-comp apply`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ..analysis.motion import runs
from ..analysis.wording import counted, figure, span
from ..core.model import Model
from ..core.status import Verdict
from ..core.survey import Survey
from ..core.units import DEG, Array
from .allan_plot import TRACKING_CAPTION, TRACKING_LABEL, add_block_curves
from .bias_plot import History, add_history
from .drawing import AMBER, AXES, BLUE, GREEN, STILL_KEY, extremes, shade, time_axis, wide
from .page import Key, Page
from .thermal_plot import NARROW_C, Passage, add_against_temperature

# Less rest than this leaves the bias mostly noise.
_SHORT_S = 30.0
# A model holds its last value outside its range, which does no harm this close to it.
_MARGIN_C = 1.0
# What a driver that calibrates at start-up would average.
_START_UP_S = 60.0


def apply_report(
    path: Path, name: str | Path, survey: Survey, model: Model | None, *, thermal_only: bool = False
) -> None:
    """`survey` comes from the compensator that made the output."""
    page = Page("Compensation report", [name])
    trained_range = model.info.temperature_range if model else None
    _add_verdict(page, survey, trained_range, thermal_only)
    if len(survey.time) > 1:
        history = History.of(survey)
        page.section(
            "Bias over time", "" if thermal_only else "It is learned at rest and forecast in motion."
        )
        if thermal_only:
            history = replace(history, deviation=None)
        add_history(page, history, trained_range=trained_range)
        _add_angle(page, survey, history.end_s)
        passage = Passage.of(survey, survey.mean)
        if len(passage.temperature) > 1 and np.ptp(passage.temperature) > _MARGIN_C:
            page.section("Bias against temperature", "At rest. A clear curve here is what a model can learn.")
            add_against_temperature(page, [passage], "bias")
        label = "after the thermal model" if thermal_only else TRACKING_LABEL
        means = {"raw": survey.mean, label: survey.mean - survey.bias}
        caption = "With no tracking." if thermal_only else TRACKING_CAPTION
        add_block_curves(page, means, survey.still, survey.joined, survey.duration, caption)
        page.section("How the time was judged")
        shares = [(verdict, survey.duration[survey.judged(verdict)].sum()) for verdict in Verdict]
        rows = [
            [v.value.capitalize(), span(s), f"{s / survey.duration.sum():.0%}"] for v, s in shares if s > 0
        ]
        page.table(["", "time", "share"], rows)
    page.write(path)


def _angle_deg(survey: Survey) -> Array:
    return np.nancumsum(survey.bias * survey.duration[:, None], axis=0) / DEG


def _add_verdict(
    page: Page, survey: Survey, trained_range: tuple[float, float] | None, thermal_only: bool
) -> None:
    still_s, total_s = survey.duration[survey.still].sum(), survey.duration.sum()
    facts, doubts = [], [text[:1].upper() + text[1:] for text in survey.warnings]
    if np.nan_to_num(survey.bias).any():
        angle = np.abs(_angle_deg(survey)[-1])
        headline = (
            f"Subtracted a bias that adds up to {figure(angle.max())} degrees about "
            f"{AXES[angle.argmax()]} over {span(total_s)}."
        )
    else:
        headline = "Nothing was subtracted: the output equals the input."
    if thermal_only:
        facts.append("Only the thermal model was applied. Nothing was learned at rest.")
        if not trained_range:
            doubts.append("Thermal mode needs a model with a thermal part: give one with -m.")
    elif still_s > 0:
        stops = counted(len(runs(survey.still)), "stretch", "stretches")
        facts.append(f"The sensor stood still for {span(still_s)}, in {stops}.")
        facts += _drift_since_start(survey)
        if (np.abs(survey.bias[-1]) < 2 * survey.bias_deviation[-1]).all():
            doubts.append("At the end the bias is smaller than its own uncertainty, so the gain is unsure.")
    if still_s < _SHORT_S and not thermal_only:
        found = f"only {span(still_s)} at rest" if still_s else "no stretch that was surely at rest"
        doubts.append(
            f"The recording has {found}. Next time, let the sensor stand for a minute at the start."
        )
    page.verdict(headline, facts, doubts + _temperature_doubts(survey, trained_range))


def _drift_since_start(survey: Survey) -> list[str]:
    """How far a start-up calibration would be off at the end, which is what tracking gains."""
    means, elapsed = survey.mean[survey.still], np.cumsum(survey.duration[survey.still])
    if elapsed[-1] < 2 * _START_UP_S:
        return []
    first, last = elapsed <= max(_START_UP_S, elapsed[0]), elapsed > elapsed[-1] - _START_UP_S
    moved = np.abs(means[last].mean(axis=0) - means[first].mean(axis=0)) / DEG
    return [
        f"From the first minute at rest to the last, the bias moved by {figure(moved.max())} deg/s about "
        f"{AXES[moved.argmax()]}. A calibration at start-up alone would by then lose "
        f"{figure(60 * moved.max())} degrees a minute."
    ]


def _temperature_doubts(survey: Survey, trained_range: tuple[float, float] | None) -> list[str]:
    seen = survey.temperature[np.isfinite(survey.temperature)]
    if not len(seen):
        return ["The recording has no temperature, so the thermal model was idle."] * bool(trained_range)
    spans = f"The temperature ran from {seen.min():.1f} to {seen.max():.1f} degC"
    if not trained_range:
        advice = (
            "A model would help in long drives: record the sensor at rest over that range, and train one."
        )
        return [f"{spans}, with no thermal model. {advice}"] * bool(np.ptp(seen) > NARROW_C)
    low, high = trained_range
    if seen.min() < low - _MARGIN_C or seen.max() > high + _MARGIN_C:
        return [
            f"{spans}, but the model covers only {low:.1f} to {high:.1f} degC. Record the sensor at rest "
            "over the wider range, and train again."
        ]
    return []


def _add_angle(page: Page, survey: Survey, end_s: float) -> None:
    angle = _angle_deg(survey)
    if not angle.any():
        return
    colours = (AMBER, GREEN, BLUE)

    def draw(plots: Sequence[Axes]) -> None:
        (plot,) = plots
        unit = time_axis(plot, end_s)
        starts, ends = ((survey.time + side * survey.duration / 2) / unit for side in (-1, 1))
        for values, colour in zip(angle.T, colours, strict=True):
            rows = extremes(values)
            plot.plot(ends[rows], values[rows], color=colour)
        plot.set_ylabel("angle (deg)")
        shade(plot, starts, ends, survey.still)

    page.section(
        "Heading error removed",
        "The subtracted bias, added up about each axis. A recording does not hold the true heading, so the "
        "error that remains is unknown; gyro-comp demo FILE measures it for a recording at rest.",
    )
    keys = [Key(f"about {axis}", colour) for axis, colour in zip(AXES, colours, strict=True)]
    page.pictures(wide("Angle removed over time", draw, 1, 2.6), [*keys, STILL_KEY])
