"""The thermal methods. Adding one takes a file with a `fit(data, seed)` and a line in CANDIDATES."""

from __future__ import annotations

import numpy as np

from ...analysis.block_log import BlockLog
from ...core.units import Array
from ..errors import TrainingError
from . import auto, bp, eemd_elm, elm, elman, kohonen_ols_rbf, mlr, polynomial, pso_bp, rbf, rbf_elman
from .dataset import Dataset, make_dataset
from .method import Curve, Method

__all__ = ["METHODS", "Curve", "Dataset", "fit_thermal", "make_dataset", "predict"]

CANDIDATES: dict[str, Method] = {
    "rbf-elman": rbf_elman.fit,
    "polynomial": polynomial.fit,
    "mlr": mlr.fit,
    "rbf": rbf.fit,
    "kohonen-ols-rbf": kohonen_ols_rbf.fit,
    "bp": bp.fit,
    "pso-bp": pso_bp.fit,
    "elm": elm.fit,
    "eemd-elm": eemd_elm.fit,
}
METHODS: dict[str, Method] = {"auto": auto.fit, **CANDIDATES}


def check_method(name: str) -> None:
    if name not in METHODS:
        raise TrainingError(f"there is no thermal method {name!r}; choose from {', '.join(METHODS)}")


def fit_thermal(name: str, data: Dataset, seed: int = 0) -> Curve:
    check_method(name)
    data.check()
    return METHODS[name](data, seed)


def predict(curve: Curve, block_log: BlockLog) -> Array:
    """(blocks, 3) what `core.thermal.Thermal` gives for each block. It reads no rate."""
    known = np.isfinite(block_log.temperature)
    bias = curve(elman.replay(block_log.temperature, block_log.time)[known])
    return np.vstack([np.zeros(3), bias])[np.cumsum(known)]
