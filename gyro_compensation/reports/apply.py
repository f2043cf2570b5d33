"""The report of `gyro-comp apply`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ..analysis.motion import runs
from ..analysis.wording import counted, figure, span
from ..core.block_log import BlockLog
from ..core.status import Verdict
from ..core.storage.model import Model
from ..core.units import DEG, Array
from .allan_plot import TRACKING_CAPTION, TRACKING_LABEL, add_block_curves
from .bias_plot import History, add_history
from .drawing import AMBER, AXES, BLUE, GREEN, STILL_KEY, extremes, shade, time_axis, wide
from .page import Key, Page
from .thermal_plot import NARROW_C, Passage, add_against_temperature

# Less rest than this leaves the bias mostly noise.
_SHORT_S = 30.0
# A model levels off outside its range, which does no harm this close to it.
_MARGIN_C = 1.0
# What a driver that calibrates at start-up would average.
_START_UP_S = 60.0


def apply_report(
    path: Path, name: str | Path, block_log: BlockLog, model: Model | None, *, thermal_only: bool = False
) -> None:
    """`block_log` comes from the compensator that made the output."""
    page = Page("Compensation report", [name])
    trained_range = model.info.temperature_range if model else None
    _add_verdict(page, block_log, trained_range, thermal_only)
    if len(block_log.time) > 1:
        history = History.of(block_log)
        page.section(
            "Bias over time", "" if thermal_only else "It is learned at rest and forecast in motion."
        )
        if thermal_only:
            history = replace(history, deviation=None)
        add_history(page, history, trained_range=trained_range)
        _add_angle(page, block_log, history.end_s, thermal_only)
        passage = Passage.of(block_log, block_log.mean)
        if len(passage.temperature) > 1 and np.ptp(passage.temperature) > _MARGIN_C:
            page.section("Bias against temperature", "At rest. A clear curve here is what a model can learn.")
            add_against_temperature(page, [passage], "bias")
        label = "after the thermal model" if thermal_only else TRACKING_LABEL
        means = {"raw": block_log.mean, label: block_log.mean - block_log.bias}
        caption = "With no tracking." if thermal_only else TRACKING_CAPTION
        add_block_curves(page, means, block_log.still, block_log.joined, block_log.duration, caption)
        page.section("How the time was judged")
        shares = [(verdict, block_log.duration[block_log.judged(verdict)].sum()) for verdict in Verdict]
        rows = [
            [v.value.capitalize(), span(s), f"{s / block_log.duration.sum():.1%}"] for v, s in shares if s > 0
        ]
        page.table(["", "time", "share"], rows)
    page.write(path)


def _start_up_bias(block_log: BlockLog) -> Array:
    """The mean of the first minute at rest; zero if there is no rest."""
    means, elapsed = block_log.mean[block_log.still], np.cumsum(block_log.duration[block_log.still])
    return means[elapsed <= max(_START_UP_S, elapsed[0])].mean(axis=0) if len(means) else np.zeros(3)


def _add_verdict(
    page: Page, block_log: BlockLog, trained_range: tuple[float, float] | None, thermal_only: bool
) -> None:
    still_s, total_s = block_log.duration[block_log.still].sum(), block_log.duration.sum()
    about_temperature = _temperature_doubts(block_log, trained_range)
    # The compensator's own warning about the range would only repeat ours, without the figures.
    faults = [text for text in block_log.warnings if not (about_temperature and "trained range" in text)]
    facts, doubts = [], [f"{text[:1].upper()}{text[1:].rstrip('.')}." for text in faults]
    if np.nan_to_num(block_log.bias).any():
        size = np.abs(np.nanmean(block_log.bias, axis=0)) / DEG
        headline = (
            f"Subtracted a bias of {figure(size.max())} deg/s on average about {AXES[size.argmax()]}, the "
            f"axis with the most. That adds up to {figure(60 * size.max())} degrees a minute."
        )
    else:
        headline = "Nothing was subtracted: the output equals the input."
    if thermal_only:
        facts.append("Only the thermal model was applied. Nothing was learned at rest.")
        if not trained_range:
            doubts.append("Thermal mode needs a model with a thermal part: give one with -m.")
    elif still_s > 0:
        stops = counted(len(runs(block_log.still)), "stop")
        facts.append(f"The sensor stood still for {span(still_s)} of {span(total_s)}, in {stops}.")
        facts += _drift_since_start(block_log)
        if (np.abs(block_log.bias[-1]) < 2 * block_log.bias_deviation[-1]).all():
            doubts.append("At the end the bias is smaller than its own uncertainty, so the gain is unsure.")
    if still_s < _SHORT_S and not thermal_only:
        found = f"only {span(still_s)} at rest" if still_s else "no time that was surely at rest"
        doubts.append(
            f"The recording has {found}. Next time, let the sensor stand for a minute at the start."
        )
    page.verdict(headline, facts, doubts + about_temperature)


def _drift_since_start(block_log: BlockLog) -> list[str]:
    """How far a start-up calibration would be off at the end, which is what tracking gains."""
    means, elapsed = block_log.mean[block_log.still], np.cumsum(block_log.duration[block_log.still])
    if elapsed[-1] < 2 * _START_UP_S:
        return []
    moved = np.abs(means[elapsed > elapsed[-1] - _START_UP_S].mean(axis=0) - _start_up_bias(block_log)) / DEG
    return [
        f"From the first minute at rest to the last, the bias moved by {figure(moved.max())} deg/s about "
        f"{AXES[moved.argmax()]}. A calibration at start-up alone would by then lose "
        f"{figure(60 * moved.max())} degrees a minute."
    ]


def _temperature_doubts(block_log: BlockLog, trained_range: tuple[float, float] | None) -> list[str]:
    seen = block_log.temperature[np.isfinite(block_log.temperature)]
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


def _add_angle(page: Page, block_log: BlockLog, end_s: float, thermal_only: bool) -> None:
    if not block_log.bias.any():
        return
    rested = bool(block_log.still.any()) and not thermal_only
    # Counted from the first rest on, against what a driver's own calibration would have subtracted.
    beyond = (block_log.bias - _start_up_bias(block_log)) * (np.cumsum(block_log.still) > 0)[:, None]
    subtracted = (beyond if rested else block_log.bias) * block_log.bias.any(axis=1, keepdims=True)
    angle = np.nancumsum(subtracted * block_log.duration[:, None], axis=0) / DEG
    colours = (AMBER, GREEN, BLUE)

    def draw(plots: Sequence[Axes]) -> None:
        (plot,) = plots
        unit = time_axis(plot, end_s)
        ends = (block_log.time + block_log.duration / 2) / unit
        for values, colour in zip(angle.T, colours, strict=True):
            rows = extremes(values)
            plot.plot(ends[rows], values[rows], color=colour)
        plot.set_ylabel("angle (deg)")
        shade(plot, block_log.time / unit, block_log.duration / unit, block_log.still)

    page.section(
        "Angle subtracted",
        f"What was subtracted{' beyond a calibration at the first rest' if rested else ''}, added up about "
        "each axis. It is not the error removed: with no true heading to compare with, that is unknown. "
        "gyro-comp demo FILE measures it for a recording at rest.",
    )
    keys = [Key(f"about {axis}", colour) for axis, colour in zip(AXES, colours, strict=True)]
    page.pictures(wide("Angle subtracted over time", draw, 1, 2.6), [*keys, STILL_KEY])
