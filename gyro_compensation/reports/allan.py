"""The report of `gyro-comp allan`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..allan.terms import TERMS
from ..analysis import wording
from ..analysis.allan import Analysis
from ..analysis.wording import figure, span
from ..core.units import Array
from .allan_plot import add_curves
from .bias_plot import History, add_history
from .drawing import AXES
from .page import Page


def allan_report(path: Path, name: str, analysis: Analysis, cautions: Sequence[str] = ()) -> None:
    page = Page("Gyro noise", [name])
    _add_verdict(page, analysis, cautions)
    after = analysis.thermal_removed
    curves = {"raw": analysis.gyro} | ({"after the thermal model": after} if after else {})
    page.section(
        "Allan deviation",
        "How much averages of each length differ from one to the next. It falls while white noise averages "
        "out, and rises where the bias drifts. No curve here includes tracking.",
    )
    add_curves(page, curves, fit=True)
    for label, noise in curves.items():
        page.section(f"Noise terms, {label}" if after else "Noise terms")
        rows = wording.datasheet_rows(noise)
        rows += [wording.bias_row(analysis)] * (noise is analysis.gyro)
        page.table(["Datasheet units", "x", "y", "z", ""], rows)
        rows = wording.term_rows(noise, datasheet=False)
        page.table(["SI", "x", "y", "z", ""], [[t.symbol, *r[1:]] for t, r in zip(TERMS, rows, strict=True)])
        page.items(wording.missing_terms(noise))
    if analysis.accel:
        page.section("Accelerometer", "Over the same stretches.")
        add_curves(page, {"raw": analysis.accel}, fit=True, unit=("m/s²", 1.0))

    page.section("What was used")
    page.items(wording.usage(analysis))
    blocks = analysis.blocks
    duration = np.diff(blocks.time)
    no_temperature = np.full(len(duration), np.nan)
    middle = blocks.time[1:] - duration / 2
    add_history(page, History(middle, duration, analysis.still, blocks.rate.mean, no_temperature))
    page.write(path)


def _add_verdict(page: Page, analysis: Analysis, cautions: Sequence[str]) -> None:
    noise, doubts = analysis.gyro, list(cautions)
    if not noise.curve.deviation.any():
        page.verdict(wording.missing_terms(noise)[0], doubts=["Check that the driver reads the sensor."])
        return
    white, flicker, walk = TERMS[1:4]
    tau, lowest = wording.lowest_point(noise)
    facts = [wording.usage(analysis)[0]]
    if np.isfinite(noise.terms["N"]).any():
        size = _from_to(noise.terms["N"] * white.to_datasheet)
        headline = f"White noise alone turns the angle by {size} degrees in an hour."
    else:
        headline = "This recording does not show the gyro's white noise."
    worst = int(lowest.argmax())
    drifts = np.isfinite(noise.terms.values[2:, worst]).any()
    facts.insert(
        0,
        f"On the worst axis, {AXES[worst]}, an average over {span(tau[worst])} finds the bias to within "
        f"{figure(lowest[worst] * flicker.to_datasheet)} deg/h. "
        + ("Longer ones do no better here." if drifts else "A longer one may do better."),
    )
    if after := analysis.thermal_removed:
        last = max(int((noise.curve.averages >= wording.FIRM_AVERAGES).sum()) - 1, 0)
        sizes = [_from_to(n.curve.deviation[last] * flicker.to_datasheet) for n in (noise, after)]
        facts.insert(
            1,
            f"Over {span(noise.curve.tau[last])} the bias moves by {sizes[0]} deg/h without the thermal "
            f"model, and by {sizes[1]} deg/h with it.",
        )
    needed = noise.terms.needed_s[1:4]
    if np.isfinite(needed).any():
        lacking = [
            t.name for t, row in zip((white, flicker, walk), needed, strict=True) if np.isfinite(row).any()
        ]
        doubts.append(
            f"The recording is too short to show the {' and the '.join(lacking)} of all axes. Next, "
            f"record {span(needed[np.isfinite(needed)].max())} or more in one piece, at rest and at a steady "
            "temperature."
        )
    page.verdict(headline, facts, doubts)


def _from_to(values: Array) -> str:
    """The span over the axes."""
    return " to ".join(dict.fromkeys(figure(edge) for edge in (np.nanmin(values), np.nanmax(values))))
