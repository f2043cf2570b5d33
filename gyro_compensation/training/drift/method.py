"""What fitting a drift method gives, and the way to run one of its stages over the training data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx

from ...core.units import Array
from ...papers.forecaster import Predictor


@dataclass(frozen=True)
class DriftFit:
    spec: dict[str, Any]
    """JSON for the model file's description."""
    graph: onnx.GraphProto | None = None


def replay(stage: Predictor, values: Array) -> Array:
    """What `stage` returns after each row, with NaN for None on both sides.

    The next stage is fitted to this, so it is trained on just what it will get in the node.
    """
    results = np.full(values.shape, np.nan)
    for index, known in enumerate(np.isfinite(values[:, 0])):
        if (result := stage.step(values[index] if known else None)) is not None:
            results[index] = result
    return results


def delayed(values: Array) -> Array:
    """One step later, so that each forecast lies beside the value it is for."""
    return np.vstack([np.full(3, np.nan), values[:-1]])
