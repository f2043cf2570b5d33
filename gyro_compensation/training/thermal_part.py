"""The thermal part of a model, with the facts that tell how good it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..analysis.block_log import BlockLog
from ..analysis.measurements import moving_s
from ..core.units import Array
from ..storage.model_info import SHORT_PARTS
from . import thermal
from .advice import thermal_notes
from .thermal import Curve, Dataset, auto, polynomial
from .thermal.auto import NO_MODEL, Progress
from .thermal.validation import left_out_errors, raw_errors, spread, without_offsets


@dataclass(frozen=True)
class ThermalPart:
    """The fields are those of ModelInfo."""

    curve: Curve | None
    temperature_range: tuple[float, float] | None = None
    shares: dict[str, Array] = field(default_factory=dict)
    left_out: str = ""
    scores: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def fit_part(
    block_logs: Sequence[BlockLog], method: str, seed: int, validate: bool, progress: Progress
) -> ThermalPart:
    """A drive shows each axis at other times and not equally well, so then each is fitted on its own."""
    axes = range(3) if any(map(moving_s, block_logs)) else [None]
    sets = [thermal.make_dataset(block_logs, axis=axis) for axis in axes]
    lacking = [data for data in sets if data.lack()]
    if len(lacking) == len(sets) or not all(map(len, sets)):
        if method != "auto":
            min(lacking, key=len).check()
        cause = min(lacking, key=len).lack()
        return ThermalPart(None, notes=(f"This model has no thermal part, since {cause}.",))

    def fit(place: int, data: Dataset) -> ThermalPart:
        def tell(label: str, fraction: float) -> None:
            progress(label, (place + fraction) / len(sets))

        return _constant(data) if data.lack() else _fit(data, method, seed, validate, tell)

    parts = [fit(place, data) for place, data in enumerate(sets)]
    return parts[0] if len(parts) == 1 else _joined(parts, sets)


def _fit(data: Dataset, method: str, seed: int, validate: bool, progress: Progress) -> ThermalPart:
    if not validate and method != "auto":
        return ThermalPart(thermal.fit_thermal(method, data, seed), data.temperature_range)
    if method == "auto":
        blend = auto.fit(data, seed, progress)
    else:
        progress(f"testing {method}", 0.0)
        blend = auto.fit_one(method, thermal.CANDIDATES[method], data, seed)
    errors = {"in_sample": without_offsets(data.bias - blend(data.inputs), data, blend.folds.units)}
    if blend.folds.folds:
        errors["raw"] = raw_errors(data, blend.folds)
        errors["cubic"] = left_out_errors(polynomial.fit, data, blend.folds, seed)
        errors["held_out"] = blend.errors
    scores = {name: spread(values, data) for name, values in errors.items()}
    notes = tuple(thermal_notes(data))
    return ThermalPart(blend, data.temperature_range, blend.shares, blend.folds.kind, scores, notes)


def _constant(data: Dataset) -> ThermalPart:
    error = spread(without_offsets(data.bias, data, data.run), data)
    scores = dict.fromkeys(("in_sample", "raw", "cubic", "held_out"), error)
    return ThermalPart(auto.fit_constant(data), shares={NO_MODEL: np.ones(3)}, scores=scores)


def _joined(parts: Sequence[ThermalPart], sets: Sequence[Dataset]) -> ThermalPart:
    """Each part on its own axis. The range and the advice are of the one measured best: the vertical."""
    curves = [part.curve for part in parts if part.curve]

    def curve(inputs: Any) -> Any:
        return np.hstack([each(inputs)[:, [axis]] for axis, each in enumerate(curves)])

    def diagonal(tables: Sequence[dict[str, Array]], name: str) -> Array:
        return np.array([table.get(name, np.zeros(3))[axis] for axis, table in enumerate(tables)])

    fitted = [axis for axis, data in enumerate(sets) if not data.lack()]
    best = parts[max(fitted, key=lambda axis: sets[axis].worth.sum())]
    shares, scores = [part.shares for part in parts], [part.scores for part in parts]
    names = dict.fromkeys(name for table in (best.shares, *shares) for name in table)
    flat = [
        f"The model is flat on {axis}, where {data.lack()}."
        for axis, data in zip("xyz", sets, strict=True)
        if data.lack()
    ]
    return ThermalPart(
        curve,
        best.temperature_range,
        {name: diagonal(shares, name) for name in names if best.shares},
        SHORT_PARTS if any(part.left_out == SHORT_PARTS for part in parts) else best.left_out,
        {name: diagonal(scores, name) for name in best.scores if all(name in table for table in scores)},
        (*best.notes, *flat),
    )
