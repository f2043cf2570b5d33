"""The report of `gyro-comp train`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..analysis.block_log import BlockLog
from ..analysis.measurements import measured_bias, measurements
from ..analysis.wording import figure, span
from ..core.thermal.runner import Thermal
from ..core.units import DEG, Array
from ..storage.model import Model
from ..storage.model_info import AGAINST_ESTIMATE, SCORE_LABELS, SHORT_PARTS, ModelInfo
from .allan_plot import add_block_curves
from .bias_plot import History, add_history
from .drawing import AXES
from .page import Page
from .thermal_plot import Passage, add_against_temperature, add_coverage


def train_report(
    path: Path, names: Sequence[str | Path], block_logs: Sequence[BlockLog], model: Model
) -> None:
    """`block_logs` are the recordings that `model` was trained on, made without it."""
    page, info = Page("Training report", names), model.info
    block_logs = [block_log for block_log in block_logs if len(block_log.time)]
    fits = [_replay(model, block_log) for block_log in block_logs]
    _add_verdict(page, info)
    passages = [
        Passage.of(block_log, measured_bias(block_log) - offset, thermal)
        for block_log, (thermal, offset) in zip(block_logs, fits, strict=True)
    ]
    has_temperature = any(len(passage.temperature) for passage in passages)
    if has_temperature and info.temperature_range:
        page.section(
            "Bias against temperature",
            "A gap between warming and cooling is hysteresis; the model's line shows how much of that loop "
            "it follows. Each recording's own offset, which differs at every power-up, is taken out.",
        )
        add_against_temperature(page, passages, "bias")
        page.section("Residuals", "What the model leaves of the data it was fitted to. A flat band is best.")
        residuals = [
            replace(p, measured=p.measured - p.modelled, modelled=None)
            for p in passages
            if p.modelled is not None
        ]
        add_against_temperature(page, residuals, "residual")
    _add_scores(page, info)
    if has_temperature:
        page.section(
            "Covered range",
            "The model is surest where it has seen both directions. Outside the trained range it levels off.",
        )
        add_coverage(page, passages, info.temperature_range)
    if block_logs:
        _add_time_plots(page, block_logs, [thermal + offset for thermal, offset in fits], info)
    page.write(path)


def _replay(model: Model, block_log: BlockLog) -> tuple[Array, Array]:
    """The model's output for each block, and the recording's offset from it."""
    stage = Thermal(model)
    steps = np.diff(block_log.time, prepend=block_log.time[0])
    thermal = np.array([stage.update(*pair) for pair in zip(block_log.temperature, steps, strict=True)])
    bias, worth = measurements(block_log)
    weight = worth * np.isfinite(block_log.temperature)[:, None]
    weight = np.where(weight.any(axis=0), weight, worth)
    return thermal, ((bias - thermal) * weight).sum(axis=0) / np.maximum(weight.sum(axis=0), 1e-12)


def _add_verdict(page: Page, info: ModelInfo) -> None:
    times = {"at rest": info.still_s, "in motion with a reference": info.moving_s}
    learned = " and ".join(f"{span(seconds)} {how}" for how, seconds in times.items() if seconds)
    facts, doubts = [f"It learned from {learned}."], list(info.notes)
    if info.temperature_range is None:
        headline = "The model holds the gyro's noise, but nothing about temperature."
        doubts = doubts or ["Record the sensor at rest with its temperature, while it warms and cools."]
    elif not {"raw", "held_out"} <= info.scores.keys():
        headline = "The model is fitted but untested: there was too little data to leave any out."
        doubts = doubts or ["Record a second pass through the range, and train on both."]
    else:
        helped = [AXES[axis] for axis in info.helped_axes()]
        others = [axis for axis in AXES if axis not in helped]
        if not helped:
            headline = "The model shows no clear gain on data left out of its fit."
        elif others:
            headline = f"The model helps on {' and '.join(helped)}, not clearly on {' and '.join(others)}."
        else:
            headline = "The model helps on all three axes."
        if helped and info.left_out == SHORT_PARTS:
            headline += " This was tested only within the run that it was fitted to."
        facts[:0] = info.verdicts() + [AGAINST_ESTIMATE] * bool(info.moving_s)
        if others:
            doubts.append(
                "To tell chance from temperature, record another run over the range and train on both."
            )
    if info.temperature_range:
        facts[-1] += " It covers {:.1f} to {:.1f} degC.".format(*info.temperature_range)
    page.verdict(headline, facts, doubts)


def _add_scores(page: Page, info: ModelInfo) -> None:
    methods = f"Thermal method: {info.method or 'none'}. Drift method: {info.drift_method or 'none'}."
    page.section("Scores", methods + (f" Left out in turn: {info.left_out}." if info.left_out else ""))
    rows = [
        [label.capitalize(), *(figure(value / DEG) for value in info.scores[key]), "deg/s"]
        for key, label in SCORE_LABELS.items()
        if key in info.scores
    ]
    if info.has_noise:
        rows.append(["Noise density", *(figure(value / DEG) for value in info.noise_density), "deg/s/√Hz"])
    if len(info.shares) > 1:
        rows += [
            [f"Share of {name}", *(f"{v:.0%}" for v in share), ""] for name, share in info.shares.items()
        ]
    page.table(["", "x", "y", "z", ""], rows)


def _add_time_plots(
    page: Page, block_logs: Sequence[BlockLog], modelled: list[Array], info: ModelInfo
) -> None:
    def joined(name: str) -> Array:
        return np.concatenate([getattr(block_log, name) for block_log in block_logs])

    starts = np.cumsum([0.0, *(History.of(block_log).end_s for block_log in block_logs[:-1])])
    history = History(
        time=np.concatenate(
            [block_log.time + start for block_log, start in zip(block_logs, starts, strict=True)]
        ),
        duration=joined("duration"),
        still=joined("still") > 0,
        measured=np.concatenate([measured_bias(block_log) for block_log in block_logs]),
        temperature=joined("temperature"),
        estimate=np.concatenate(modelled) if info.temperature_range else None,
    )
    page.section("Bias over time", "Only the dots were used.")
    add_history(
        page,
        history,
        measured_label="measured bias",
        estimate_label="model, plus the offset",
        joins_s=starts[1:].tolist(),
    )
    means = {"raw": joined("mean")}
    if history.estimate is not None:
        means["after the thermal model"] = means["raw"] - history.estimate
    unbroken = np.concatenate([np.append(False, block_log.joined[1:]) for block_log in block_logs])
    caption = "On the data that the model was fitted to, with no tracking."
    add_block_curves(page, means, history.still, unbroken, history.duration, caption)
