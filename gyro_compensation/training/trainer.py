"""From surveys to a model file."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..core.model_info import ModelInfo
from ..core.survey import Survey
from .model_file import encode_model
from .thermal import fit_thermal, make_dataset, predict


def train(
    surveys: Sequence[Survey],
    *,
    method: str = "auto",
    drift: str | None = None,
    seed: int = 0,
    names: Sequence[str] = (),
    progress: Callable[[str, float], None] | None = None,
) -> bytes:
    data = make_dataset(surveys)
    curve = None if data.lack() and method == "auto" else fit_thermal(method, data, seed)
    fitted = None
    if drift:
        from .drift import fit_drift

        outputs = [predict(curve, s) if curve else np.zeros_like(s.mean) for s in surveys]
        fitted = fit_drift(drift, surveys, outputs, seed)
    x, y, z = np.nan_to_num(surveys[0].noise_density).tolist()
    info = ModelInfo(
        method=method if curve else None,
        temperature_range=data.temperature_range if curve else None,
        noise_density=(x, y, z),
        drift_method=drift,
        drift=fitted.spec if fitted else None,
        recordings=tuple(names),
    )
    return encode_model(info, curve, fitted.graph if fitted else None)
