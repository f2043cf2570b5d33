"""The report of `gyro-comp apply`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ..analysis.block_log import BlockLog
from ..analysis.blocks import runs
from ..analysis.measurements import measured_bias
from ..analysis.turning import Difference
from ..analysis.vertical import vertical_axis, vertical_sentence
from ..analysis.wording import counted, figure, span
from ..core.bias_track import BiasTrack
from ..core.status import SOURCES, Verdict
from ..core.units import DEG, Array
from ..storage.model import Model
from .allan_plot import TRACKING_CAPTION, TRACKING_LABEL, add_block_curves
from .bias_plot import History, add_history, settled
from .drawing import AMBER, AXES, BLUE, GREEN, STILL_KEY, extremes, plain_log_axis, shade, time_axis, wide
from .page import Key, Page
from .thermal_plot import NARROW_C, Passage, add_against_temperature

# Less rest than this leaves the bias mostly noise.
_SHORT_S = 30.0
# A forecast this long deserves a word, since a warming gyro has by then moved on.
_LONG_S = 300.0
# A model levels off outside its range, which does no harm this close to it.
_MARGIN_C = 1.0
# What a driver that calibrates at start-up would average.
_START_UP_S = 60.0
_HISTORY_CAPTION = "It is learned where a source shows how the sensor turned, and {} in between."
_COLOURS = (AMBER, GREEN, BLUE)
# The headline holds for this share of the time, leaving out the seconds that the first stop needs.
_MOST_OF_THE_TIME, _FIRST_S = 0.9, 10.0
# In degrees a minute. A bias that is no surer than this has not been learned.
_UNKNOWN = 120.0


def apply_report(
    path: Path,
    name: str | Path,
    block_log: BlockLog,
    model: Model | None,
    difference: Difference,
    *,
    thermal_only: bool = False,
    track: BiasTrack | None = None,
) -> None:
    """`block_log` comes from the causal compensator. With hindsight, the output is that of `track`."""
    page = Page("Compensation report" + ", with hindsight" * bool(track), [name])
    causal = block_log.bias if track else None
    if track and len(track.first):
        own = np.searchsorted(track.first, block_log.first, "right") - 1
        block_log = replace(block_log, bias=track.bias[own], bias_deviation=track.deviation[own])
    trained_range = model.info.temperature_range if model else None
    _add_verdict(page, block_log, difference, trained_range, thermal_only)
    if len(block_log.time) > 1:
        history = replace(History.of(block_log), vertical=vertical_axis(difference.up), causal=causal)
        if thermal_only:
            history = replace(history, deviation=None, taught={})
        between = "bridged from both sides" if track else "forecast"
        page.section("Bias over time", "" if thermal_only else _HISTORY_CAPTION.format(between))
        add_history(page, history, trained_range=trained_range)
        if not thermal_only:
            _add_uncertainty(page, block_log, history)
        _add_angle(page, block_log, history, difference)
        passage = Passage.of(block_log, measured_bias(block_log))
        if len(passage.temperature) > 1 and np.ptp(passage.temperature) > _MARGIN_C:
            page.section(
                "Bias against temperature",
                "As rest or a reference showed it. A clear curve is what a model can learn.",
            )
            add_against_temperature(page, [passage], "bias")
        label = "after the thermal model" if thermal_only else TRACKING_LABEL
        means = {"raw": block_log.mean, label: block_log.mean - block_log.bias}
        caption = "With no tracking." if thermal_only else TRACKING_CAPTION
        # The step to the first estimate is no noise of the output, yet it would swamp the curve.
        usable = block_log.still & (thermal_only or settled(block_log.bias_deviation).all(axis=1))
        add_block_curves(page, means, usable, block_log.joined, block_log.duration, caption)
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
    page: Page,
    block_log: BlockLog,
    difference: Difference,
    trained_range: tuple[float, float] | None,
    thermal_only: bool,
) -> None:
    about_temperature = _temperature_doubts(block_log, trained_range)
    # The compensator's own warning about the range would only repeat ours, without the figures.
    faults = [text for text in block_log.warnings if not (about_temperature and "trained range" in text)]
    doubts = [f"{text[:1].upper()}{text[1:].rstrip('.')}." for text in faults]
    facts = [vertical_sentence(difference.up)]
    if not difference.angle.any():
        headline = "Nothing was subtracted: the output equals the input."
    elif thermal_only:
        headline = "Only the thermal model was applied. Nothing was learned."
    else:
        headline = _expected_drift(block_log, difference.up)
        facts[0] += (
            f" The line above is the filter's own two sigma, for {_MOST_OF_THE_TIME:.0%} of the time; "
            "gyro-comp evaluate measures the real error."
        )
    if thermal_only:
        if not trained_range:
            doubts.append("Thermal mode needs a model with a thermal part: give one with -m.")
    else:
        facts += _what_taught(block_log) + _drift_since_start(block_log)
        doubts += _learning_doubts(block_log)
    page.verdict(headline, facts, doubts + about_temperature)


def _expected_drift(block_log: BlockLog, up: Array | None) -> str:
    """From the uncertainty, which is smaller for a better result. The size of the bias is not."""
    later = block_log.time > min(_FIRST_S, block_log.time[-1] / 2)
    shares = np.array([0.0, 0.0, 1.0]) if up is None else np.abs(up) / (np.linalg.norm(up) or 1.0)
    drifts = 2 * block_log.bias_deviation[later] @ shares * 60 / DEG
    if (drift := np.quantile(drifts, _MOST_OF_THE_TIME)) > _UNKNOWN:
        return f"The bias about the vertical was unknown for {(drifts > _UNKNOWN).mean():.0%} of the time."
    return f"Expect the heading to drift by up to {figure(float(f'{drift:.2g}'))} degrees a minute."


def _taught_s(block_log: BlockLog) -> dict[str, float]:
    seconds = {name: float(block_log.duration[block_log.taught_by(name)].sum()) for name in SOURCES}
    return {name: value for name, value in seconds.items() if value > 0}


def _what_taught(block_log: BlockLog) -> list[str]:
    if not (taught := _taught_s(block_log)):
        return []
    details = {"rest": f" in {counted(len(runs(block_log.still)), 'stop')}", "gravity": ", level axes only"}
    parts = [f"{name} ({span(seconds)}{details.get(name, '')})" for name, seconds in taught.items()]
    x, y, z = map(figure, 2 * block_log.bias_deviation[-1] / DEG)
    return [
        f"In {span(block_log.duration.sum())} it learned from {', '.join(parts)}.",
        f"At the end it puts its own uncertainty at {x}, {y} and {z} deg/s about x, y and z (two sigma).",
    ]


def _learning_doubts(block_log: BlockLog) -> list[str]:
    taught = _taught_s(block_log)
    taught.pop("gravity", None)
    if (seconds := sum(taught.values())) < _SHORT_S:
        found = f"Rest or a reference showed the bias for only {span(seconds)}"
        return [
            f"{found if seconds else 'Nothing showed the bias about the vertical'}. Next time, let the "
            "sensor stand for a minute at the start, or name a reference; gyro-comp evaluate tries a bag's."
        ]
    if (np.abs(block_log.bias[-1]) < 2 * block_log.bias_deviation[-1]).all():
        return ["At the end the bias is smaller than its own uncertainty, so the gain is unsure."]
    shown = np.any([block_log.taught_by(name) for name in taught], axis=0)
    blind_s = np.bincount(np.cumsum(shown), block_log.duration * ~shown).max()
    if blind_s > _LONG_S:
        return [
            f"For {span(blind_s)} on end, nothing showed the bias about the vertical. Stop now and then, "
            "or name a reference; gyro-comp evaluate tries a bag's."
        ]
    return []


def _drift_since_start(block_log: BlockLog) -> list[str]:
    """How far a start-up calibration would be off at the end, which is what tracking gains."""
    means, elapsed = block_log.mean[block_log.still], np.cumsum(block_log.duration[block_log.still])
    if not len(elapsed) or elapsed[-1] < 2 * _START_UP_S:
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
        advice = "A model may help while nothing teaches: train one over that range."
        return [f"{spans}, with no thermal model. {advice}"] * bool(np.ptp(seen) > NARROW_C)
    low, high = trained_range
    if seen.min() < low - _MARGIN_C or seen.max() > high + _MARGIN_C:
        return [
            f"{spans}, but the model covers only {low:.1f} to {high:.1f} degC. Record the sensor at rest "
            "over the wider range, and train again."
        ]
    return []


def _keys(history: History) -> list[Key]:
    names = (
        f"about {axis}{', the vertical' * (index == history.vertical)}" for index, axis in enumerate(AXES)
    )
    return [*map(Key, names, _COLOURS), *[STILL_KEY] * bool(history.still.any())]


def _add_uncertainty(page: Page, block_log: BlockLog, history: History) -> None:
    def draw(plots: Sequence[Axes]) -> None:
        (plot,) = plots
        unit = time_axis(plot, history.end_s)
        for values, colour in zip(2 * block_log.bias_deviation.T / DEG, _COLOURS, strict=True):
            rows = extremes(values)
            plot.plot(block_log.time[rows] / unit, values[rows], color=colour)
        plain_log_axis(plot, "two sigma (deg/s)")
        shade(plot, block_log.time / unit, block_log.duration / unit, block_log.still)

    page.section(
        "Uncertainty of the bias",
        "The filter's own estimate, from the first sample on. It falls while a source teaches, and grows "
        "while none does. 0.01 deg/s is 0.6 degrees a minute.",
    )
    page.pictures(wide("Uncertainty over time", draw, 1, 2.6), _keys(history))


def _add_angle(page: Page, block_log: BlockLog, history: History, difference: Difference) -> None:
    if not difference.angle.any():
        return
    time = np.interp(
        difference.rows, block_log.first + block_log.count - 1, block_log.time + block_log.duration / 2
    )

    def draw(plots: Sequence[Axes]) -> None:
        (plot,) = plots
        unit = time_axis(plot, history.end_s)
        for values, colour in zip(difference.angle.T / DEG, _COLOURS, strict=True):
            rows = extremes(values)
            plot.plot(time[rows] / unit, values[rows], color=colour)
        plot.set_ylabel("angle (deg)")
        shade(plot, block_log.time / unit, block_log.duration / unit, block_log.still)

    x, y, z = map(figure, difference.angle[-1] / DEG)
    page.section(
        "Angle subtracted",
        f"The raw rate less the output, added up: {x}, {y} and {z} degrees about x, y and z at the end. "
        "It is not the error removed, which only a true heading can show.",
    )
    page.pictures(wide("Angle subtracted over time", draw, 1, 2.6), _keys(history))
