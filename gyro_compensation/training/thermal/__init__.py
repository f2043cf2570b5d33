"""The thermal methods. Adding one takes a file with a `fit(data, seed)` and a line in METHODS."""

from __future__ import annotations

import numpy as np

from ...core.survey import Survey
from ...core.units import Array
from ..errors import TrainingError
from . import elman, polynomial
from .dataset import Dataset, make_dataset
from .method import Curve, Method

__all__ = ["METHODS", "Curve", "Dataset", "fit_thermal", "make_dataset", "predict"]

METHODS: dict[str, Method] = {
    "polynomial": polynomial.fit,
    "auto": polynomial.fit,
}


def fit_thermal(name: str, data: Dataset, seed: int = 0) -> Curve:
    if name not in METHODS:
        raise TrainingError(f"there is no thermal method {name!r}; choose from {', '.join(METHODS)}")
    data.check()
    return METHODS[name](data, seed)


def predict(curve: Curve, survey: Survey) -> Array:
    """(blocks, 3) what `core.thermal.Thermal` gives for each block. It reads no rate."""
    known = np.isfinite(survey.temperature)
    bias = curve(elman.replay(survey.temperature, survey.time)[known])
    return np.vstack([np.zeros(3), bias])[np.cumsum(known)]
