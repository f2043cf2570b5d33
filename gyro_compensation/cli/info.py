"""`gyro-comp info`: what was understood of a recording or a model file."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.block_log import BlockLog, log_blocks
from ..core.status import Verdict
from ..core.storage.model import load_model
from ..core.units import DEG
from ..recordings.recording import UnknownRateUnit
from ..recordings.summary import Summary
from . import options

_UNKNOWN_UNIT = "unknown: the other commands need --gyro-unit, such as rad/s, deg/s or '1/16.4 deg/s'"
_ONNX_FIRST_BYTE = b"\x08"  # the tag of the format's version; no text or bag begins with it


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording or a model file")
    options.add_reading_options(parser)
    options.add_settings_options(parser)
    options.add_examples(parser, "info drive.bag", "info serial.txt --sample-rate 100 --gyro-unit deg/s")


def run(arguments: Namespace) -> None:
    path = arguments.file
    if _is_model(path):
        print(load_model(path).describe())
        return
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
    chunks = summary.watch(options.read_chunks(recording))
    warnings: Sequence[str] = ()
    if unit_known:
        blocks = log_blocks(chunks, settings)
        found = {"largest rate": f"{summary.peak_rate / DEG:.4g} deg/s", **_rest(blocks)}
        warnings = blocks.warnings
    else:
        deque(chunks, maxlen=0)
        found = {"largest rate": f"{summary.peak_rate:.4g}, as written", "at rest": "needs the gyro's unit"}
    rows = {"file": str(path), **recording.facts, **_counts(summary), **found}
    width = max(map(len, rows))
    for label, text in rows.items():
        print(f"{label:<{width}}  {options.printable(text)}")
    options.warn_of(recording, warnings)


def _is_model(path: Path) -> bool:
    if path.suffix.lower() == ".onnx" or not path.is_file():
        return path.suffix.lower() == ".onnx"
    with path.open("rb") as file:
        return file.read(1) == _ONNX_FIRST_BYTE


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
    if blocks.still.any():
        mean = np.average(blocks.mean[blocks.still], axis=0, weights=blocks.count[blocks.still]) / DEG
        rows["mean at rest"] = ", ".join(f"{value:.4g}" for value in mean) + " deg/s"
    return rows


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.4g} h"
