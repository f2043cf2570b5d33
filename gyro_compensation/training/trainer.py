"""From block_logs to a model file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.block_log import BlockLog
from ..core.status import Verdict
from ..core.storage.model_info import RECORDED_AXES, ROS_AXES, ModelInfo
from ..core.units import Array, Vector
from . import thermal
from .advice import thermal_notes
from .errors import TrainingError
from .model_file import encode_model
from .thermal import Curve, Dataset, auto, polynomial
from .thermal.validation import left_out_errors, raw_errors, spread, without_offsets

if TYPE_CHECKING:
    from .drift import DriftFit

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of the work behind."""

# Enough to measure the noise within a few per cent.
MIN_STILL_S = 30.0
_MAX_SEED = 2**32 - 1


def train(
    block_logs: Sequence[BlockLog],
    *,
    method: str = "auto",
    drift: str | None = None,
    seed: int = 0,
    names: Sequence[str] = (),
    ros_axes: bool = False,
    notes: Sequence[str] = (),
    validate: bool = True,
    progress: Progress | None = None,
) -> bytes:
    """The model file for the still blocks of `block_logs`, each of which is one power-up.

    Where the temperature cannot give a thermal model, `auto` leaves that part out and any other method
    fails. Without `validate` the file has no scores, which saves fitting a named method once per fold.
    `ros_axes` says that the rates are known to be in the axes of the gyro's ROS topic.
    """
    thermal.check_method(method)
    if not 0 <= seed <= _MAX_SEED:
        raise TrainingError(f"the seed is {seed}; it must be from 0 to {_MAX_SEED}")
    tell = progress or (lambda label, fraction: None)
    still_s = _still_s(block_logs)
    info = ModelInfo(
        noise_density=_noise(block_logs),
        recordings=tuple(names),
        still_s=still_s,
        seed=seed,
        axes=ROS_AXES if ros_axes else RECORDED_AXES,
    )

    data, curve = thermal.make_dataset(block_logs), None
    if method == "auto" and (lack := data.lack()):
        info = replace(info, notes=(f"This model has no thermal part, since {lack}.",))
    else:
        curve, facts = _fit_thermal(method, data, seed, validate, tell)
        info = replace(info, method=method, temperature_range=data.temperature_range, **facts)

    info = replace(info, notes=(*info.notes, *notes))
    if drift is None:
        return encode_model(info, curve)
    tell(f"fitting {drift}", 0.9)
    fitted = _fit_drift(drift, block_logs, curve, seed)
    return encode_model(replace(info, drift_method=drift, drift=fitted.spec), curve, fitted.graph)


def _still_s(block_logs: Sequence[BlockLog]) -> float:
    def seconds(verdict: Verdict) -> float:
        return float(sum(block_log.duration[block_log.judged(verdict)].sum() for block_log in block_logs))

    times = {verdict: seconds(verdict) for verdict in Verdict}
    total, still = sum(times.values()), times.pop(Verdict.STILL)
    if still < MIN_STILL_S:
        cause = max(times, key=lambda verdict: times[verdict])
        why = f" (for {times[cause]:.0f} s: {cause.value})" if total >= MIN_STILL_S else ""
        raise TrainingError(
            f"the sensor stands still for only {still:.0f} s of {total:.0f} s{why}, and training needs "
            f"{MIN_STILL_S:.0f} s: record it at rest for longer"
        )
    return still


def _noise(block_logs: Sequence[BlockLog]) -> Vector:
    measured = [s for s in block_logs if s.still.any() and np.isfinite(s.noise_density).all()]
    if not measured:
        raise TrainingError("the noise at rest could not be measured: record the sensor at rest for longer")
    seconds = [s.duration[s.still].sum() for s in measured]
    return _vector(np.sqrt(np.average([s.noise_density**2 for s in measured], 0, seconds)))


def _fit_thermal(
    method: str, data: Dataset, seed: int, validate: bool, progress: Progress
) -> tuple[Curve, dict[str, Any]]:
    """The curve, and the fields of ModelInfo that tell how good it is."""
    if not validate:
        return thermal.fit_thermal(method, data, seed), {}
    data.check()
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
    scores = {name: _vector(spread(values, data)) for name, values in errors.items()}
    return blend, {
        "shares": {name: _vector(share) for name, share in blend.shares.items()},
        "left_out": blend.folds.kind,
        "scores": scores,
        "notes": tuple(thermal_notes(data)),
    }


def _fit_drift(name: str, block_logs: Sequence[BlockLog], curve: Curve | None, seed: int) -> DriftFit:
    from .drift import fit_drift  # its libraries are slow to import

    outputs = [np.zeros_like(s.mean) if curve is None else thermal.predict(curve, s) for s in block_logs]
    return fit_drift(name, block_logs, outputs, seed)


def _vector(values: Array) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
