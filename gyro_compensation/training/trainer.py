"""From block logs to a model file."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .. import __version__
from ..analysis.block_log import BlockLog
from ..analysis.measurements import measurements, moving_s
from ..core.status import Verdict
from ..core.units import Array, Vector
from ..storage.model_info import RECORDED_AXES, ROS_AXES, ModelInfo
from . import thermal
from .errors import TrainingError
from .model_file import encode_model
from .thermal import Curve
from .thermal_part import fit_part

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
    sources: Sequence[str] = (),
    sensor_id: str = "",
    ros_axes: bool = False,
    notes: Sequence[str] = (),
    validate: bool = True,
    progress: Progress | None = None,
) -> bytes:
    """The model file for the bias measured in `block_logs`, each of which is one power-up.

    Where the temperature cannot give a thermal model, `auto` leaves that part out and any other method
    fails. Without `validate` a named method has no scores, which saves fitting it once per fold.
    `ros_axes` says that the rates are known to be in the axes of the gyro's ROS topic.
    """
    thermal.check_method(method)
    if not 0 <= seed <= _MAX_SEED:
        raise TrainingError(f"the seed is {seed}; it must be from 0 to {_MAX_SEED}")
    tell = progress or (lambda label, fraction: None)
    _check_length(block_logs)
    part = fit_part(block_logs, method, seed, validate, tell)
    info = ModelInfo(
        method=method if part.curve else None,
        temperature_range=part.temperature_range,
        noise_density=_noise(block_logs),
        recordings=tuple(names),
        sources=tuple(sources),
        sensor_id=sensor_id,
        trained_on=_today(),
        trained_by=f"gyro_compensation {__version__}",
        still_s=_seconds(block_logs, Verdict.STILL),
        moving_s=sum(map(moving_s, block_logs)),
        seed=seed,
        shares={name: _vector(share) for name, share in part.shares.items()},
        left_out=part.left_out,
        scores={name: _vector(score) for name, score in part.scores.items()},
        notes=(*part.notes, *notes),
        axes=ROS_AXES if ros_axes else RECORDED_AXES,
    )
    if drift is not None:
        tell(f"fitting {drift}", 0.9)
        fitted = _fit_drift(drift, block_logs, part.curve, seed)
        return encode_model(replace(info, drift_method=drift, drift=fitted.spec), part.curve, fitted.graph)
    if part.curve is None and np.isnan(info.noise_density).any():
        raise TrainingError(f"a model would be empty, with no rest to show the noise. {part.notes[0]}")
    return encode_model(info, part.curve)


def _today() -> str:
    """SOURCE_DATE_EPOCH, the convention of reproducible builds, makes a later run give the same bytes."""
    fixed = os.environ.get("SOURCE_DATE_EPOCH", "")
    return time.strftime("%Y-%m-%d", time.gmtime(int(fixed) if re.fullmatch(r"\d{1,11}", fixed) else None))


def _seconds(block_logs: Sequence[BlockLog], verdict: Verdict) -> float:
    return float(sum(block_log.duration[block_log.judged(verdict)].sum() for block_log in block_logs))


def _check_length(block_logs: Sequence[BlockLog]) -> None:
    """Every axis must be measured, since the node starts from the model's offset."""
    measured = sum((s.duration @ (measurements(s)[1] > 0) for s in block_logs), np.zeros(3))
    if measured.min() >= MIN_STILL_S:
        return
    if measured.max() >= MIN_STILL_S:
        axes = " and ".join(axis for axis, s in zip("xyz", measured, strict=True) if s < MIN_STILL_S)
        raise TrainingError(
            f"in motion nothing shows the bias about {axes}, and training needs {MIN_STILL_S:.0f} s on each "
            "axis: record the accelerometer too, or add a stop"
        )
    times = {verdict: _seconds(block_logs, verdict) for verdict in Verdict}
    total, still = sum(times.values()), times.pop(Verdict.STILL)
    cause = max(times, key=lambda verdict: times[verdict])
    why = f" (for {times[cause]:.0f} s: {cause.value})" if total >= MIN_STILL_S else ""
    raise TrainingError(
        f"the sensor stands still for only {still:.0f} s of {total:.0f} s{why}, and training needs "
        f"{MIN_STILL_S:.0f} s: record it at rest for longer, or name a reference for a drive, "
        "such as --velocity-topic"
    )


def _noise(block_logs: Sequence[BlockLog]) -> Vector:
    """NaN with too little rest."""
    measured = [s for s in block_logs if np.isfinite(s.noise_density).all()]
    seconds = [s.duration[s.still].sum() for s in measured]
    if sum(seconds) < MIN_STILL_S:
        return _vector(np.full(3, np.nan))
    return _vector(np.sqrt(np.average([s.noise_density**2 for s in measured], 0, seconds)))


def _fit_drift(name: str, block_logs: Sequence[BlockLog], curve: Curve | None, seed: int) -> DriftFit:
    from .drift import fit_drift  # its libraries are slow to import

    outputs = [np.zeros_like(s.mean) if curve is None else thermal.predict(curve, s) for s in block_logs]
    return fit_drift(name, block_logs, outputs, seed)


def _vector(values: Array) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
