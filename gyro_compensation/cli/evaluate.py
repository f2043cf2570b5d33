"""`gyro-comp evaluate`: whether the package helps on a recording, and what to set."""

from __future__ import annotations

import shutil
import textwrap
from argparse import ArgumentParser, Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..core.errors import StateError
from ..core.settings import Settings
from ..evaluation import Evaluation, Outcome, evaluate, read_inputs, wording
from ..storage.model import load_model
from . import options
from .advice import Advice
from .outputs import guard_outputs

# It tries the first two by itself, and the others do not change the rate.
_NOT_OFFERED = (
    "odom_from_wheels",
    "correct_scale",
    "covariance",
    "accel_covariance",
    "orientation",
    "max_drift_deg_per_min",
)
_WIDEST = 110


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="RECORDING", help="a ROS bag, a table or a flight log")
    parser.add_argument(
        "--truth-topic",
        default="",
        metavar="TOPIC",
        help="a pose, velocity or fix to score against; no set-up is given it (default: the best there is)",
    )
    parser.add_argument("-m", "--model", type=Path, metavar="MODEL.onnx", help="also try this model file")
    parser.add_argument(
        "--state-file", type=Path, metavar="FILE", help="also try starting from this file; it is only read"
    )
    options.add_json_option(parser)
    options.add_report_option(parser)
    options.add_reading_options(parser)
    options.add_settings_options(
        parser, only=[item.name for item in fields(Settings) if item.name not in _NOT_OFFERED]
    )
    options.add_examples(
        parser, "evaluate my_bag --report evaluation.html", "evaluate my_bag --truth-topic /mocap/pose"
    )


def run(arguments: Namespace) -> None:
    guard_outputs([arguments.report], [arguments.file, arguments.model, arguments.state_file])
    if arguments.state_file and not arguments.state_file.is_file():
        raise StateError(f"there is no state file {arguments.state_file}")
    settings, reading = options.settings_from(arguments), options.reading_from(arguments)
    model = load_model(arguments.model) if arguments.model else None
    if model:
        model.check_owner(settings.sensor_id)
    recording = options.open_input(arguments.file, arguments)
    model = model and model.for_recording(recording.frame)
    inputs = read_inputs(
        recording, reading, arguments.truth_topic, lambda read: options.with_progress(recording, read)
    )
    with options.steps("trying") as begin:
        result = evaluate(inputs, settings, model, arguments.state_file, begin)
    options.warn_of(recording, result.warnings)

    advice = Advice(arguments, recording, result)
    if arguments.report:
        from ..reports.evaluate import evaluate_report

        evaluate_report(arguments.report, arguments.file.name, result, advice.commands())
        if not arguments.json:
            options.tell(f"Wrote the report to {arguments.report}.")
    if arguments.json:
        options.print_json(_as_json(result, advice))
    else:
        _tell(result, advice)


def _as_json(result: Evaluation, advice: Advice) -> dict[str, Any]:
    truth = result.truth
    return {
        "outcome": result.outcome.value,
        "verdict": " ".join(wording.verdict(result)),
        "truth": truth
        and {
            "source": truth.topic or "stops",
            "withheld": result.withheld,
            "span_s": truth.spans.length,
            "scored_s": truth.scored_s,
            "resolution_deg_per_min": truth.resolution,
            "tie_deg_per_min": result.tie,
        },
        "references": [
            {"topic": each.topic, "kind": each.kind, "fault": each.fault or None}
            for each in result.references
        ],
        "set_ups": [
            {"name": each.name, "flags": advice.flags(each.set_up), "heading_deg_per_min": each.error}
            for each in result.scores
        ],
        "recommended": {
            "name": result.advised.name,
            "flags": advice.flags(result.advised.set_up),
            "launch": advice.launch(),
            "parameters": advice.parameters(),
        },
    }


def _tell(result: Evaluation, advice: Advice) -> None:
    width = min(shutil.get_terminal_size((_WIDEST, 0)).columns - 1, _WIDEST)

    def paragraph(*sentences: str) -> None:
        text = options.printable(" ".join(sentences))
        print(textwrap.fill(text, max(width, 40), break_long_words=False, break_on_hyphens=False), end="\n\n")

    paragraph(wording.overview(result))
    if result.truth:
        print(f"Heading error in degrees a minute (RMS over spans of {result.truth.spans.length:.0f} s)")
        longest = max(len(each.name) for each in result.scores)
        for each in result.scores:
            row = f"  {each.name:<{longest}} {wording.degrees(each.error):>7}  {wording.remark(result, each)}"
            options.tell(row.rstrip())
        print()
        paragraph(*wording.method(result))
    for text in wording.findings(result):
        paragraph(text)
    paragraph(*wording.verdict(result))
    if result.outcome is Outcome.CANNOT_TELL:
        print("Until then, the IMU alone is the safe choice.")
    for label, command in advice.commands().items():
        options.tell(f"{label}:")
        options.tell(f"  {command}")
