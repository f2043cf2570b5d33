"""Our own method: RBF layers over temperature and over the Elman units, each weighed by its evidence.

A flexible map fits bumps that never come back. Three things hold this one to what carries over: the
residual may drift (`evidence`), a part that the recording cannot tell from the plain curve is left out,
and stretches that stray far from a smooth curve count for little.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.units import Array
from . import elman
from .dataset import Dataset, least_squares
from .evidence import Group, fit_by_evidence
from .method import Curve, Scaler, gaussians
from .polynomial import supported_degree

# Widths of the RBF layers, where the trained range spans 2, and the log odds against each. A doubt of
# 2.4 makes a part as likely absent as present in any of its 11 sizes; finer detail has to show more.
EVEN_ODDS = 2.4
# The plain curve may be large; every other part is a correction to it.
_PLAIN, _CORRECTION = 5.0, 0.25
LAYERS = ((1.5, 0.0, _PLAIN), (0.5, EVEN_ODDS, _CORRECTION), (0.17, 3 * EVEN_ODDS, _CORRECTION))
_SPACING = 0.8
# Lag and hysteresis may grow or shrink over the range, by as much as these few Gaussians can follow.
_MODULATION_CENTRES, _MODULATION_WIDTH = np.linspace(-1, 1, 4)[:, None], 0.9
# Short lags, long lags and hysteresis are each weighed as one part.
_FAMILIES = (elman.LAGS[:3], elman.LAGS[3:], elman.HYSTERESIS)
# On one ramp an Elman unit is just another function of temperature. It is offered only if this share
# of its deviation is not.
_LEAST_OWN_SHARE = 0.5
_OWN_SHARE_WIDTH = 0.3
# Student-t reweighting of residuals averaged over a share of the rows.
_DEGREES_OF_FREEDOM, _EXCURSION_SHARE, _REWEIGHTINGS = 3.0, 0.03, 5
# Beyond the trained range the trend, and the slope at the edge, fade out over these shares of the range.
TREND_REACH, EDGE_REACH = 0.25, 0.05
_TREND_POINTS = 60


@dataclass(frozen=True)
class _Features:
    temperature: Scaler
    families: list[Scaler]
    curved: bool

    def __call__(self, inputs: Any) -> list[Group]:
        x = self.temperature(inputs)
        groups = [Group(x, 0.0, _PLAIN)]
        if self.curved:
            # Gaussians flatten towards the ends of the range, where many gyros bend most.
            groups.append(Group(np.hstack([x * x, x * x * x]), 0.0, _PLAIN))
            groups += [Group(_layer(x, width), doubt, limit) for width, doubt, limit in LAYERS]
        modulation = gaussians(x, _MODULATION_CENTRES, _MODULATION_WIDTH)
        for scaler in self.families:
            units = scaler(inputs)
            unit, centre = np.indices((len(scaler.columns), len(_MODULATION_CENTRES))).reshape(2, -1)
            groups.append(Group(units, EVEN_ODDS, _CORRECTION))
            groups.append(Group(units[:, unit] * modulation[:, centre], 2 * EVEN_ODDS, _CORRECTION))
        return groups


def fit(data: Dataset, seed: int = 0) -> Curve:
    temperature = Scaler.fit(data, [elman.TEMPERATURE])
    x = temperature(data.inputs)
    free = np.column_stack([np.ones(len(data)), data.offset_columns])
    static = np.hstack([free, _layer(x, _OWN_SHARE_WIDTH)])
    offered = [
        [c for c in family if _own_share(data.inputs[:, [c]], static) > _LEAST_OWN_SHARE]
        for family in _FAMILIES
    ]
    families = [Scaler.fit(data, columns) for columns in offered if columns]
    features = _Features(temperature, families, curved=supported_degree(x[:, 0]) > 1)

    groups = features(data.inputs)
    smooth = np.hstack([free, np.vander(x[:, 0], 5), *(scaler(data.inputs) for scaler in families)])
    mean = data.bias.mean(0)
    weights = np.column_stack(
        [
            fit_by_evidence(groups, free, y, _noise(smooth, y), data, np.random.default_rng([seed, axis]))
            for axis, y in enumerate((data.bias - mean).T)
        ]
    )
    count = len(weights) - free.shape[1]

    def inside(inputs: Any) -> Any:
        columns = np.hstack([group.columns for group in features(inputs)])
        return columns @ weights[:count] + (mean + weights[count])

    return _continued(inside, data)


def _layer(x: Any, width: float) -> Any:
    edge = 1 + width / 2
    return gaussians(x, np.linspace(-edge, edge, int(2 * edge / width / _SPACING) + 2)[:, None], width)


def _own_share(unit: Array, static: Array) -> float:
    rest = unit - static @ least_squares(static, unit, np.ones(len(unit)))
    return float(rest.std() / unit.std()) if unit.std() > 1e-9 else 0.0


def _noise(smooth: Array, target: Array) -> Array:
    """Each row's relative deviation: large during an excursion from the smooth model."""
    window = max(3, int(_EXCURSION_SHARE * len(target)))
    variance = np.ones(len(target))
    for _ in range(_REWEIGHTINGS):
        residual = target - smooth @ least_squares(smooth, target[:, None], 1 / variance)[:, 0]
        power = np.abs(uniform_filter1d(uniform_filter1d(residual, window) ** 2, window))
        # The second term is for data with no noise, where the median is rounding error.
        usual = max(float(np.median(power)), 1e-4 * power.max()) or 1.0
        variance = (_DEGREES_OF_FREEDOM + power / usual) / (_DEGREES_OF_FREEDOM + 1)
    return np.sqrt(variance)


def _continued(inside: Curve, data: Dataset) -> Curve:
    """Carry the curve a bounded way past each end, so that its slope does not drop to zero at once."""
    low, high = data.temperature_range
    reach = (high - low) * np.array([TREND_REACH, EDGE_REACH])
    cold_inputs, cold_slopes = _end(inside, data, low, high)
    hot_inputs, hot_slopes = _end(inside, data, high, low)

    def curve(inputs: Any) -> Any:
        temperature = inputs[:, [elman.TEMPERATURE]]
        below = np.tanh(np.maximum(low - temperature, 0) / reach)
        above = np.tanh(np.maximum(temperature - high, 0) / reach)
        # Lag and hysteresis fade with the slope, of which they are a delay.
        faded = inputs + below[:, [0]] * (cold_inputs - inputs) + above[:, [0]] * (hot_inputs - inputs)
        return inside(faded) - (below * reach) @ cold_slopes + (above * reach) @ hot_slopes

    return curve


def _end(inside: Curve, data: Dataset, end: float, other_end: float) -> tuple[Array, Array]:
    """The usual inputs at one end, and (2, 3) the trend there and what the very edge adds to it.

    The trend is the gentler of the whole range's slope and the nearest third's; zero if their signs differ.
    """
    nearest = np.argsort(np.abs(data.temperature - end), kind="stable")[: len(data) // 10 + 1]
    inputs = np.tile(data.inputs[nearest].mean(0), (_TREND_POINTS, 1))
    inputs[:, elman.TEMPERATURE] = grid = np.linspace(end, other_end, _TREND_POINTS)
    bias = inside(inputs)
    counts = len(grid), len(grid) // 3, len(grid) // 10
    whole, third, edge = (np.polyfit(grid[:count], bias[:count], 1)[0] for count in counts)
    trend = np.median([whole, third, np.zeros(3)], axis=0)
    return inputs[0], np.array([trend, edge - trend])
