"""One model file, or a fleet's in one table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.fleet import FEWEST_UNITS, UnitFigures, compare_units
from ...analysis.wording import NOT_SHOWN, counted, figure
from ...core.units import DEG
from ...storage.model import Model
from ..options import printable
from . import JSON_VERSION, Description, json_head

_HEADER = (
    ("file", "sensor id", "trained", "range", "residual", "noise", "bias", "slope", "stands out in"),
    ("", "", "", "degC", "deg/s", "deg/s/Hz^0.5", "deg/s", "deg/s/degC", ""),
)
_FIGURE_COLUMNS = range(3, 8)


def model_values(path: Path, model: Model) -> dict[str, Any]:
    content = model.info.as_dict()
    del content["drift"]  # coefficients, which only the core can use
    return {**json_head("model", path), "sha256": model.fingerprint, "model": content}


def describe_model(path: Path, model: Model, *, titled: bool) -> Description:
    return Description(f"{printable(str(path))}\n" * titled + model.describe(), model_values(path, model))


def describe_fleet(files: Sequence[tuple[Path, Model]]) -> Description:
    units, middle = compare_units([model for _, model in files])
    table = [*_HEADER, *(_cells(*file, unit) for file, unit in zip(files, units, strict=True))]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join(
            c.rjust(widths[i]) if i in _FIGURE_COLUMNS else c.ljust(widths[i]) for i, c in enumerate(row)
        )
        for row in table
    ]
    legend = "The residual is the error on data left out of the fit. It and the noise are of the worst axis."
    if middle is not None:
        legend += f"\nThe bias at {middle:g} degC and its mean slope are sizes over the three axes."
    verdict = (
        f"Standing out: {sum(bool(unit.stands_out) for unit in units)} of {counted(len(units), 'unit')}."
    )
    if len(units) < FEWEST_UNITS:
        verdict = f"It takes {FEWEST_UNITS} models to tell whose figures stand out."
    values = {
        "format_version": JSON_VERSION,
        "kind": "fleet",
        "temperature": middle,
        "units": [{**model_values(*file), **asdict(unit)} for file, unit in zip(files, units, strict=True)],
    }
    return Description("\n".join([*map(str.rstrip, lines), "", legend, verdict]), values)


def _cells(path: Path, model: Model, unit: UnitFigures) -> tuple[str, ...]:
    info, figures = model.info, (unit.residual, unit.noise, unit.bias, unit.slope)
    return (
        printable(str(path)),
        printable(info.sensor_id) or NOT_SHOWN,
        info.trained_on or NOT_SHOWN,
        "{:.0f} to {:.0f}".format(*info.temperature_range) if info.temperature_range else NOT_SHOWN,
        *(NOT_SHOWN if value is None else figure(float(np.linalg.norm(value)) / DEG) for value in figures),
        "* " * bool(unit.stands_out) + ", ".join(unit.stands_out),
    )
