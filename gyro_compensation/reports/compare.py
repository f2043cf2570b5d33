"""The report of `gyro-comp compare`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..allan.terms import TERMS
from ..analysis.wording import NOT_SHOWN, figure
from ..core.units import DEG
from .drawing import AMBER, BLUE, GREEN, GREY, wide
from .page import Key, Page

Row = Mapping[str, Any]

_KINDS = {"node": BLUE, "thermal": AMBER, "drift": GREEN, "baseline": GREY}
_BAR_INCHES = 0.27
_NO_MODEL = "node, no model"


def compare_report(path: Path, names: Sequence[str | Path], rows: Sequence[Row]) -> None:
    """`rows` are those of `compare --json`, best first."""
    page = Page("Comparison of methods", names)
    ranked = [row for row in rows if math.isfinite(_error(row, "minute"))]
    _add_verdict(page, rows, ranked)
    if ranked:
        page.section(
            "Error over a minute with no observations",
            "What a moving robot needs, on data left out of the fit: the geometric mean of the axes. "
            "The node rows are the whole compensator, whose own tracker works with or without a model.",
        )
        _add_bars(page, ranked)
        page.section(
            "All figures",
            "Errors in deg/s. “Left out” and “fitted” score the next block, for which thermal methods get "
            "only the temperature. A method far better on fitted data has learned the recording, not the "
            "sensor. “Step” is the cost per block. Rows that cannot be told apart share a rank (=).",
        )
        header = ["Method", "rank", "minute", "left out", "fitted", "fit (s)", "step (µs)"]
        ranks = [row.get("rank") for row in ranked]
        page.table(header, [_cells(row, tied=ranks.count(row.get("rank")) > 1) for row in ranked])
        _add_terms(page, ranked)
    if notes := [f"{row['method']}: {row['note']}" for row in rows if row.get("note")]:
        page.section("Notes on single methods")
        page.items(notes)
    page.write(path)


def _overall(values: Sequence[float | None] | None) -> float:
    # Imported here, so that the other reports do not wait for the training libraries.
    from ..training.compare import overall

    return overall(values)


def _error(row: Row, key: str) -> float:
    return _overall(row.get(key)) / DEG


def _add_verdict(page: Page, rows: Sequence[Row], ranked: Sequence[Row]) -> None:
    more = "Record an hour or more at rest, with the temperature, while the sensor warms and cools."
    chosen = next((row for row in ranked if row.get("command")), None)
    alone = next((row for row in ranked if row["method"] == _NO_MODEL), None)
    if chosen is None or alone is None:
        page.verdict("No model could be scored on this data.", doubts=[more])
        return
    helped, unhelped = _error(chosen, "minute"), _error(alone, "minute")
    facts = [
        f"Over an unobserved minute, the node's bias is off by {figure(helped)} deg/s with the model "
        f"(“{chosen['method']}”) and by {figure(unhelped)} deg/s without one."
    ]
    if chosen.get("rank", 1) > 1 and ranked[0] is not alone:
        facts.append(
            f"“{ranked[0]['method']}” does better on this data, with {figure(_error(ranked[0], 'minute'))}. "
            "Only the default method is advised, since the others can be far off in another run."
        )
    doubts = []
    if chosen.get("pays"):
        headline = f"Train a model: it cuts the node's left-out error by {1 - helped / unhelped:.0%}."
    else:
        headline = "Here no model clearly improves on the node's own tracker."
        doubts.append("To be sure, record another run at rest that warms and cools, and compare both.")
    if failed := len(rows) - len(ranked):
        doubts.append(f"{failed} of {len(rows)} methods could not run; the end of this page says why.")
    page.verdict(headline, facts, doubts)
    page.section("The command that trains it")
    page.command(chosen["command"])


def _add_bars(page: Page, ranked: Sequence[Row]) -> None:
    errors = np.array([_error(row, "minute") for row in ranked])
    # One method that fails badly must not shrink every other bar to nothing.
    reach = min(errors.max(), 4 * float(np.median(errors))) or 1.0

    def draw(plots: Sequence[Axes]) -> None:
        (plot,) = plots
        places = np.arange(len(ranked))
        lengths = np.minimum(errors, reach)
        plot.barh(places, lengths, 0.7, color=[_KINDS.get(row.get("kind", ""), GREY) for row in ranked])
        for place, length, error in zip(places, lengths, errors, strict=True):
            label = figure(error) + " (cut)" * bool(error > reach)
            plot.annotate(label, (length, place), (4, 0), textcoords="offset points", va="center")
        plot.set_yticks(places, [row["method"] for row in ranked])
        plot.set(xlabel="error (deg/s)", xlim=(0, 1.15 * reach), ylim=(len(ranked) - 0.4, -0.6))
        plot.locator_params(axis="x", nbins=3)
        plot.grid(False)

    kinds = {row.get("kind") for row in ranked}
    keys = [Key(kind, colour, "area") for kind, colour in _KINDS.items() if kind in kinds]
    page.pictures(wide("Error of each method", draw, 1, 0.7 + _BAR_INCHES * len(ranked)), keys)


def _cells(row: Row, *, tied: bool) -> list[str]:
    errors = [figure(_error(row, key)) for key in ("minute", "held_out", "in_sample")]
    train_s, step_s = row.get("train_s"), row.get("step_s")
    return [
        row["method"],
        "=" * tied + str(row.get("rank") or NOT_SHOWN),
        *errors,
        NOT_SHOWN if train_s is None else f"{train_s:.1f}",
        NOT_SHOWN if step_s is None else f"{step_s * 1e6:.0f}",
    ]


def _add_terms(page: Page, ranked: Sequence[Row]) -> None:
    def cells(label: str, terms: Mapping[str, Any]) -> list[str]:
        return [label, *(figure(_overall(terms.get(t.symbol)) * t.to_datasheet) for t in TERMS)]

    default = next((row for row in ranked if row["method"] == "auto" and row.get("allan_after")), None)
    if default is None:
        return
    page.section(
        "Allan terms before and after",
        "With the default thermal model, over all the data. Between methods the terms differ only by noise. "
        "Geometric mean of the axes that show a term; a dash if none does.",
    )
    rows = [cells("raw", default.get("allan_before") or {}), cells("after auto", default["allan_after"])]
    page.table(["", *(f"{term.symbol} {term.datasheet_unit}" for term in TERMS)], rows)
