"""Kalibr's imu.yaml: continuous-time noise densities and random walks, one figure for three axes."""

from __future__ import annotations

import json

import numpy as np

from ..allan.terms import TERMS, term_shapes
from .allan import Analysis, NoiseCurve
from .errors import AnalysisError
from .wording import span

# Key, term, and the unit for each sensor.
_FIGURES = (
    ("noise_density", "N", {"accelerometer": "m/s^2/sqrt(Hz)", "gyroscope": "rad/s/sqrt(Hz)"}),
    ("random_walk", "K", {"accelerometer": "m/s^3/sqrt(Hz)", "gyroscope": "rad/s^2/sqrt(Hz)"}),
)


def kalibr_yaml(analysis: Analysis, topic: str) -> tuple[str, list[str]]:
    """The file's text, and what its user should be warned of."""
    gyro = analysis.thermal_removed or analysis.gyro
    lines = [
        f"# Written by gyro-comp allan from {span(analysis.used_s)} at rest. Figures of the worst axis.",
        "# A sensor in motion and in changing temperature does worse: Kalibr often needs larger figures.",
    ]
    if analysis.thermal_removed:
        lines.append("# The gyroscope's figures hold after the thermal model has been subtracted.")
    warnings = []
    for sensor, noise in (("accelerometer", analysis.accel), ("gyroscope", gyro)):
        lines.append("")
        if noise is None or not noise.curve.deviation.any():
            if sensor == "gyroscope":
                raise AnalysisError("its rates are constant, so it has no noise figures for Kalibr")
            warnings.append("the recording shows no accelerometer noise: add its two figures by hand")
            lines.append("# The recording shows no accelerometer noise. Kalibr needs these two as well:")
            lines += [f"# {sensor}_{key}:  # {units[sensor]}" for key, _, units in _FIGURES]
            continue
        for key, symbol, units in _FIGURES:
            value, measured = _worst_axis(noise, symbol)
            remark = "" if measured else "; an upper bound, as the recording cannot show it"
            # YAML 1.1 reads an exponent as a number only after a decimal point.
            lines.append(f"{sensor}_{key}: {value:.4e}  # {units[sensor]}{remark}")
            if not measured:
                warnings.append(f"{sensor}_{key} is an upper bound, as the recording cannot show it")
    lines += ["", f"rostopic: {json.dumps(topic)}", f"update_rate: {round(analysis.rate_hz, 4)}  # Hz"]
    return "\n".join(lines) + "\n", warnings


def _worst_axis(noise: NoiseCurve, symbol: str) -> tuple[float, bool]:
    """Kalibr needs a number, so a term that is not shown gets the most that fits under the curve."""
    column = [term.symbol for term in TERMS].index(symbol)
    shape = np.sqrt(term_shapes(noise.curve.tau)[:, column, None])
    # The last points may lie far too low by chance, and the first because of a filter.
    fitted = np.isfinite(noise.terms.fitted)
    bound = np.where(fitted, noise.high / shape, np.inf).min(axis=0)
    shown = np.isfinite(noise.terms[symbol])
    values = np.where(shown, noise.terms[symbol], np.where(np.isfinite(bound), bound, 0.0))
    return float(values.max()), bool(shown[values.argmax()])
