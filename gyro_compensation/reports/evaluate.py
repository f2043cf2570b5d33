"""The report of `gyro-comp evaluate`."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ..evaluation import Evaluation, Outcome, wording
from ..evaluation.truth import Truth
from .drawing import AMBER, BLUE, GREEN, INK, PURPLE, RED, SKY, STILL_KEY, extremes, shade, time_axis, wide
from .page import Key, Page

# The lower plot holds the curves that stay within this many times the advised one's reach.
_NEAR = 4.0


def evaluate_report(path: Path, name: str | Path, result: Evaluation, commands: Mapping[str, str]) -> None:
    """`commands` are what to run, by where."""
    page = Page("Evaluation", [name])
    headline, *reasons = wording.verdict(result)
    facts, doubts = [wording.overview(result)], wording.findings(result)
    if result.outcome is Outcome.HELPS:
        page.verdict(headline, reasons + facts, doubts)
    else:
        page.verdict(headline, facts, reasons + doubts)
    if truth := result.truth:
        page.section(
            "Heading error",
            "The heading integrated from each set-up's rate, less the true one. A gap was not scored.",
        )
        _add_curves(page, result, truth)
        rows = [
            [
                each.name,
                *map(wording.degrees, (each.error, np.abs(each.curve).max())),
                wording.remark(result, each),
            ]
            for each in result.scores
        ]
        page.table(["Set-up", "degrees a minute (RMS)", "worst, in degrees", ""], rows)
        page.items(wording.method(result))
    for label, command in commands.items():
        page.section(label)
        page.command(command)
    page.write(path)


def _add_curves(page: Page, result: Evaluation, truth: Truth) -> None:
    styles = (
        (colour, shape)
        for shape in itertools.cycle(("line", "dashed"))
        for colour in (GREEN, PURPLE, SKY, INK)
    )
    baselines = iter(((RED, "line"), (AMBER, "dashed" if result.stops else "none")))
    keys = []
    for each in result.scores:
        colour, shape = (
            next(baselines) if not each.set_up else (BLUE, "line") if each is result.advised else next(styles)
        )
        keys.append(
            Key(each.name + " (advised)" * (wording.remark(result, each) == "advised"), colour, shape)
        )
    # With no stop, the start-up mean is the raw rate.
    lines = [(key, each) for key, each in zip(keys, result.scores, strict=True) if key.shape != "none"]
    near = [
        (key, s) for key, s in lines if np.abs(s.curve).max() <= _NEAR * np.abs(result.advised.curve).max()
    ]
    shown = [lines, near][: 1 + (len(near) < len(lines))]
    motion, time = result.motion, truth.time
    known = np.append(False, truth.scored) | np.append(truth.scored, False)

    def draw(plots: Sequence[Axes]) -> None:
        unit = time_axis(plots[-1], motion.duration)
        for plot, some in zip(plots, shown, strict=True):
            for key, each in some:
                rows, advised = extremes(each.curve) | ~known, each is result.advised
                plot.plot(
                    time[rows] / unit,
                    np.where(known, each.curve, np.nan)[rows],
                    "--" if key.shape == "dashed" else "-",
                    color=key.colour,
                    linewidth=2.4 if advised else 1.4,
                    zorder=2 + advised,
                )
            plot.set_ylabel("heading error (deg)")
            ends = np.array([motion.time[rows][[0, -1]] for rows in result.stops]).reshape(-1, 2) / unit
            shade(plot, ends.mean(axis=1), np.diff(ends)[:, 0], np.ones(len(ends), dtype=bool))
        if len(plots) > 1:
            plots[1].set_title("The best set-ups, magnified")

    legend = [key for key, _ in lines] + [STILL_KEY] * bool(result.stops)
    page.pictures(wide("Heading error of each set-up", draw, len(shown), 1.0 + 2.2 * len(shown)), legend)
