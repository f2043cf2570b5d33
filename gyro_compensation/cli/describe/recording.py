"""A recording: how it is read, what it holds, and what to try next."""

from __future__ import annotations

import math
import shlex
from argparse import Namespace
from collections import deque
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.block_log import BlockLog, log_blocks
from ...analysis.summary import Summary
from ...analysis.vertical import vertical_axis
from ...core.status import Verdict
from ...core.units import DEG, Array
from ...recordings import ReadOptions, Recording
from ...recordings.recording import UnknownRateUnit
from .. import options
from . import Description, aligned, in_degrees, json_head

_UNKNOWN_UNIT = "unknown: the other commands need --gyro-unit, such as rad/s, deg/s or '1/16.4 deg/s'"
_TOLD_TILT = 10 * DEG


def describe_recording(path: Path, arguments: Namespace) -> Description:
    settings = options.settings_from(arguments)
    summary, unit_known = Summary(), True
    try:
        recording = options.open_input(path, arguments, quiet=True)
    except UnknownRateUnit:
        # Read as rad/s, the file's numbers stay as they are. Nothing that needs their unit is shown.
        recording = options.open_input(
            path, Namespace(**{**vars(arguments), "gyro_unit": "rad/s"}), quiet=True
        )
        recording.facts["gyro unit"], unit_known = _UNKNOWN_UNIT, False
    if "pose" in recording.facts:
        from ...recordings.bags.offers import offer_wheels

        offer_wheels(recording, in_use=settings.odom_from_wheels)
    chunks = summary.watch(options.read_chunks(recording))
    blocks = log_blocks(chunks, settings) if unit_known else None
    if blocks:
        found = {"largest rate": f"{summary.peak_rate / DEG:.4g} deg/s", **_rest(blocks)}
        found["next"] = f"{_evaluate_command(path, arguments)} shows which set-up helps on this recording"
    else:
        deque(chunks, maxlen=0)
        found = {"largest rate": f"{summary.peak_rate:.4g}, as written", "at rest": "needs the gyro's unit"}
    options.warn_of(recording, blocks.warnings if blocks else ())
    rows = {"file": str(path), **recording.facts, **_counts(summary), "vertical axis": _vertical(summary.up)}
    return Description(
        aligned(rows | found), json_head("recording", path) | _values(recording, summary, blocks)
    )


def _evaluate_command(path: Path, arguments: Namespace) -> str:
    """With the options that were needed to read the file."""
    words = ["gyro-comp", "evaluate", f"./{path}" if str(path).startswith("-") else str(path)]
    for item in fields(ReadOptions):
        if (value := getattr(arguments, item.name)) is not None:
            words += [options.flag(item.name), str(value)]
    return f"`{shlex.join(words)}`"


def _values(recording: Recording, summary: Summary, blocks: BlockLog | None) -> dict[str, Any]:
    up, mean = summary.up, _mean_at_rest(blocks) if blocks else None
    return {
        "facts": recording.facts,
        "samples": summary.samples,
        "invalid_rows": summary.missing,
        "duration_s": summary.duration_s,
        "sample_rate": summary.rate_hz,
        "gaps": summary.gaps,
        "gap_s": summary.gap_s,
        "repeated_stamps": summary.repeated_stamps,
        "backward_stamps": summary.backward_stamps,
        "stray_stamps": summary.stray_stamps,
        "temperature_range": [summary.coldest, summary.hottest]
        if summary.coldest <= summary.hottest
        else None,
        "vertical_axis": None if up is None else "xyz"[vertical_axis(up)],
        "up": None if up is None else up.tolist(),
        "largest_rate": summary.peak_rate if blocks else None,
        "still_s": float(blocks.duration[blocks.still].sum()) if blocks else None,
        "mean_rate": None if mean is None else mean.tolist(),
        "warnings": list(dict.fromkeys([*recording.warnings, *(blocks.warnings if blocks else ())])),
    }


def _vertical(up: Array | None) -> str:
    if up is None:
        return "unknown, since no acceleration shows gravity"
    axis = vertical_axis(up)
    tilt = math.acos(min(abs(up[axis]), 1.0))
    tilted = f", tilted by {tilt / DEG:.0f} degrees on average" * (tilt > _TOLD_TILT)
    return f"{'xyz'[axis]}, pointing {'up' if up[axis] > 0 else 'down'}{tilted}"


def _mean_at_rest(blocks: BlockLog) -> Array | None:
    still = blocks.still
    return np.average(blocks.mean[still], axis=0, weights=blocks.count[still]) if still.any() else None


def _counts(summary: Summary) -> dict[str, str]:
    missing = f", {summary.missing} of them with no valid rate" if summary.missing else ""
    gaps = f"{summary.gaps}, {_span(summary.gap_s)} in all, the longest {_span(summary.longest_step_s)}"
    rows = {
        "samples": f"{summary.samples}{missing}",
        "duration": _span(summary.duration_s),
        "rate": "unknown" if math.isnan(summary.rate_hz) else f"{summary.rate_hz:.4g} Hz",
        "gaps": gaps if summary.gaps else "none",
    }
    if summary.repeated_stamps or summary.backward_stamps or summary.stray_stamps:
        stray = f", {summary.stray_stamps} stray" if summary.stray_stamps else ""
        rows["odd stamps"] = f"{summary.repeated_stamps} repeated, {summary.backward_stamps} backwards{stray}"
    measured = summary.coldest <= summary.hottest
    rows["temperature range"] = f"{summary.coldest:.1f} to {summary.hottest:.1f} degC" if measured else "none"
    return rows


def _rest(blocks: BlockLog) -> dict[str, str]:
    total = blocks.duration.sum()
    if not total:
        return {"at rest": "too short to tell"}
    shares = {verdict: blocks.duration[blocks.judged(verdict)].sum() / total for verdict in Verdict}
    rows = {"at rest": f"{100 * shares.pop(Verdict.STILL):.0f} % of the time"}
    if reasons := [f"{100 * share:.0f} %: {v.value}" for v, share in shares.items() if share >= 0.005]:
        rows["otherwise"] = "; ".join(reasons)
    if (mean := _mean_at_rest(blocks)) is not None:
        rows["mean at rest"] = in_degrees(mean)
    return rows


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.4g} h"
