"""Many units' models side by side, and which of them stand out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.thermal.runner import Thermal
from ..core.units import Array
from ..storage.model import Model

FEWEST_UNITS = 4  # to know what is usual
# A unit stands out if it lies so many times as far from the median as the usual unit does. For normal
# scatter that is 3.4 sigma in one number, and 4.6 sigma in three.
_FAR = {1: 5.0, 3: 3.0}
# It must also differ by this share of the median, or a very even batch would have trivial outliers.
_MATTERS = 0.3
_SETTLED_S = 1e5


@dataclass(frozen=True)
class UnitFigures:
    """In SI units and degrees Celsius; None where the model does not tell."""

    span: float | None
    residual: float | None
    """On the data left out of the fit, on the worst axis."""
    noise: float | None
    """On the worst axis."""
    bias: list[float] | None
    """At the fleet's middle temperature."""
    slope: list[float] | None
    """From end to end of its own range."""
    stands_out: list[str] = field(default_factory=list)


def compare_units(models: Sequence[Model]) -> tuple[list[UnitFigures], float | None]:
    """Each model's figures, and the temperature at which the biases are taken."""
    ranges = [model.info.temperature_range for model in models if model.info.temperature_range]
    middle = float(round(np.median(np.mean(ranges, axis=1)))) if ranges else None
    units = [_figures(model, middle) for model in models]
    for name in ("span", "residual", "noise", "bias", "slope"):
        known = [unit for unit in units if getattr(unit, name) is not None]
        if 2 * len(known) > len(units):
            for unit in units:
                unit.stands_out.extend([f"no {name}"] * (getattr(unit, name) is None))
        if len(known) >= FEWEST_UNITS:
            values = np.array([getattr(unit, name) for unit in known]).reshape(len(known), -1)
            for unit, far, above in zip(known, _far(values), values[:, 0] > np.median(values), strict=True):
                unit.stands_out.extend([name] * bool(far and (above or name != "residual")))
    ids = Counter(model.info.sensor_id for model in models if model.info.sensor_id)
    for unit, model in zip(units, models, strict=True):
        unit.stands_out.extend(["same id as another"] * (ids[model.info.sensor_id] > 1))
    return units, middle


def _far(values: Array) -> Array:
    middle = np.median(values, axis=0)
    distance = np.linalg.norm(values - middle, axis=1)
    return distance > max(_FAR[len(middle)] * np.median(distance), _MATTERS * np.linalg.norm(middle))


def _figures(model: Model, middle: float | None) -> UnitFigures:
    info = model.info
    residual = max(info.scores["held_out"]) if "held_out" in info.scores else None
    noise = max(info.noise_density) if info.has_noise else None
    if middle is None or not info.temperature_range:
        return UnitFigures(None, residual, noise, None, None)
    low, high = info.temperature_range
    cold, bias, hot = (Thermal(model).update(celsius, _SETTLED_S) for celsius in (low, middle, high))
    slope = ((hot - cold) / (high - low)).tolist() if high > low else None
    return UnitFigures(high - low, residual, noise, bias.tolist(), slope)
