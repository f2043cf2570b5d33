"""`gyro-comp allan`: Allan deviation and noise terms of a recording's still stretches."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..allan.terms import TERMS
from ..analysis import wording
from ..analysis.allan import Analysis, NoiseCurve, analyse
from ..analysis.errors import AnalysisError
from ..analysis.kalibr import kalibr_yaml
from ..analysis.overlapping import CONFIDENCE
from ..storage.files import write_whole
from ..storage.model import load_model
from .options import (
    add_examples,
    add_reading_options,
    add_report_option,
    add_settings_options,
    open_input,
    read_chunks,
    settings_from,
    warn,
    with_flags,
)
from .outputs import guard_outputs

JSON_VERSION = 1
# What Kalibr's own examples call it.
USUAL_TOPIC = "/imu0"
# The others do not bear on what is rest, or on the mean rate.
SETTINGS = (
    "max_bias_dps",
    "odom_from_wheels",
    "odom_still_speed",
    "odom_still_turn_rate",
    "latitude_deg",
    "heading_deg",
)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording, mostly at rest")
    parser.add_argument(
        "-m", "--model", type=Path, metavar="model.onnx", help="also show the noise after its thermal part"
    )
    parser.add_argument("--json", action="store_true", help="print the curve and the terms as JSON, in SI")
    parser.add_argument("--kalibr", type=Path, metavar="imu.yaml", help="write Kalibr's noise figures")
    parser.add_argument(
        "--whole", action="store_true", help="the sensor never moved: leave nothing out as motion"
    )
    add_report_option(parser)
    add_reading_options(parser)
    add_settings_options(parser, only=SETTINGS)
    add_examples(parser, "allan still.csv --kalibr imu.yaml --report noise.html", "allan still.csv --json")


def run(arguments: Namespace) -> None:
    guard_outputs([arguments.kalibr, arguments.report], [arguments.file, arguments.model])
    settings = settings_from(arguments)
    model = load_model(arguments.model) if arguments.model else None
    recording = open_input(arguments.file, arguments)
    model = model and model.for_recording(recording.frame)
    if recording.thinning != 1:
        raise AnalysisError(
            f"{arguments.file}: {recording.facts['thinned']}, without averaging, so the noise would come out "
            "too high. Use --imu-topic sensor_combined, or log sensor_gyro at its full rate"
        )
    with_accel = bool(arguments.kalibr or arguments.json or arguments.report)
    try:
        analysis = analyse(
            read_chunks(recording), settings, model, with_accel=with_accel, whole=arguments.whole
        )
        if arguments.kalibr:
            text, warnings = kalibr_yaml(analysis, recording.imu_topic or USUAL_TOPIC)
            write_whole(arguments.kalibr, text)
            for line in warnings:
                warn(f"{arguments.kalibr}: {line}")
    except AnalysisError as error:
        raise AnalysisError(f"{arguments.file}: {error}") from error
    cautions = wording.cautions(analysis, model)
    for line in cautions:
        if line not in recording.warnings:
            warn(with_flags(line))
    if arguments.report:
        from ..reports import allan_report

        allan_report(arguments.report, arguments.file.name, analysis, cautions)
    print(json.dumps(_as_json(analysis, cautions), allow_nan=False) if arguments.json else _as_text(analysis))


def _as_json(analysis: Analysis, cautions: list[str]) -> dict[str, Any]:
    result = {
        **_noise_json(analysis.gyro),
        "format_version": JSON_VERSION,
        "confidence": CONFIDENCE,
        "sample_rate": analysis.rate_hz,
        "used_s": analysis.used_s,
        "mean_rate": analysis.bias.tolist(),
        "left_out": [asdict(item) for item in analysis.left_out],
        "gaps": len(analysis.timing.gaps),
        "stray_stamps": analysis.timing.strays,
        "invalid_rows": analysis.invalid_rows,
        "notes": wording.usage(analysis) + cautions,
    }
    if analysis.thermal_removed:
        result["after_thermal"] = _noise_json(analysis.thermal_removed)
    if analysis.accel:
        result["accel"] = _noise_json(analysis.accel)
    return result


def _noise_json(noise: NoiseCurve) -> dict[str, Any]:
    needed = np.where(np.isfinite(noise.terms.needed_s), noise.terms.needed_s.astype(object), np.array(None))
    return {
        "tau": noise.curve.tau.tolist(),
        "deviation": noise.curve.deviation.tolist(),
        "terms": noise.terms.as_json(),
        "low": noise.low.tolist(),
        "high": noise.high.tolist(),
        "needed_s": {term.symbol: row for term, row in zip(TERMS, needed.tolist(), strict=True)},
    }


def _as_text(analysis: Analysis) -> str:
    parts = ["\n".join(wording.usage(analysis))]
    if analysis.thermal_removed:
        parts += ["BEFORE THE THERMAL MODEL", *_noise_text(analysis.gyro, [wording.bias_row(analysis)])]
        parts += ["AFTER THE THERMAL MODEL (no tracking)", *_noise_text(analysis.thermal_removed, [])]
    else:
        parts += _noise_text(analysis.gyro, [wording.bias_row(analysis)])
    return "\n\n".join(parts)


def _noise_text(noise: NoiseCurve, more_rows: list[list[str]]) -> list[str]:
    curve = noise.curve
    points = [["Allan deviation at", "x", "y", "z", f"{CONFIDENCE:.0%} band, widest axis"]]
    for row, tau in enumerate(curve.tau):
        # Two points to the decade and the last are enough to read; --json has them all.
        if str(round(tau / curve.tau[0])).rstrip("0") in ("1", "3", "32", "315") or tau == curve.tau[-1]:
            deviation = curve.deviation[row]
            size = np.where(deviation > 0, deviation, np.inf)
            below, above = (deviation - noise.low[row]) / size, (noise.high[row] - deviation) / size
            band = f"rad/s  -{below.max():.1%} +{above.max():.1%}"
            points.append([f"{tau:.4g} s", *(f"{value:.3e}" for value in deviation), band])
    datasheet = [*wording.datasheet_rows(noise), *more_rows]
    tables = [
        points,
        [["SI units", "x", "y", "z", ""], *wording.term_rows(noise, datasheet=False)],
        [["Datasheet units", "x", "y", "z", ""], *datasheet],
    ]
    width = max(len(row[0]) for table in tables for row in table)
    parts = [
        "\n".join(f"{name:<{width}}{x:>11}{y:>11}{z:>11}  {unit}".rstrip() for name, x, y, z, unit in table)
        for table in tables
    ]
    return [*parts, *filter(None, ["\n".join(wording.missing_terms(noise))])]
