"""The recurrent layer that every thermal method reads: what the temperature has been doing.

It is an Elman layer whose input is the change of temperature and whose context is its own last output:

    h = saturate(exp(-step / tau) * h + exp(-step / 2 tau) * change, width)

A unit that leaks and never saturates is the lead of the temperature over a part that lags it by `tau`.
A unit that saturates and never leaks is hysteresis: it remembers the last direction, however slowly the
temperature moved. Since the weights follow from the step, a model runs at any sample rate.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.units import Array

# From the chip's package to a robot's housing, about half a decade apart.
LAGS_S = (10.0, 30.0, 100.0, 300.0, 1000.0)
# Hysteresis units flip within twice their width. The least is well above a thermometer's noise.
WIDTHS_C = (0.7, 1.5, 3.0, 6.0, 12.0)

UNITS = len(LAGS_S) + len(WIDTHS_C)
STATE_WIDTH = UNITS + 2

# Columns of the inputs that methods get.
TEMPERATURE, RATE = 0, 1
LAGS = list(range(2, 2 + len(LAGS_S)))
HYSTERESIS = list(range(2 + len(LAGS_S), 2 + UNITS))

_NEVER_SATURATES = 1e6
LEAK = np.array([1 / lag for lag in LAGS_S] + [0.0] * len(WIDTHS_C))
SATURATION = np.array([_NEVER_SATURATES] * len(LAGS_S) + list(WIDTHS_C))


def step(temperature: Any, step_s: Any, state: Any) -> tuple[Any, Any]:
    """One block, for export. The state holds the units, the last temperature, and 1 once there is one."""
    units, last, started = state[:, range(UNITS)], state[:, [UNITS]], state[:, [UNITS + 1]]
    half = np.exp(step_s * (-LEAK / 2))
    units = np.minimum(
        np.maximum((units * half + started * (temperature - last)) * half, -SATURATION), SATURATION
    )
    return _inputs(temperature, units), np.hstack([units, temperature, [[1.0]]])


def replay(temperature: Array, time: Array) -> Array:
    """The inputs (n, 2 + UNITS) of a whole run; NaN in the rows that have no temperature."""
    known = np.isfinite(temperature)
    values, time = temperature[known], time[known]
    changes = np.diff(values, prepend=values[:1]).tolist()
    steps = np.maximum(np.diff(time, prepend=time[:1]), 0)
    units = np.full((len(temperature), UNITS), np.nan)
    # `step` on plain floats, which takes a day of blocks in a fraction of a second.
    for unit, (leak, width) in enumerate(zip(LEAK.tolist(), SATURATION.tolist(), strict=True)):
        h, outputs = 0.0, []
        for half, change in zip(np.exp(steps * (-leak / 2)).tolist(), changes, strict=True):
            h = (h * half + change) * half
            h = width if h > width else -width if h < -width else h
            outputs.append(h)
        units[known, unit] = outputs
    return _inputs(temperature[:, None], units)


def _inputs(temperature: Any, units: Any) -> Any:
    # The difference of two lags is the rate through both their filters: about 40 s late, with little noise.
    rate = (units[:, [1]] - units[:, [0]]) / (LAGS_S[1] - LAGS_S[0])
    return np.hstack([temperature, rate, units])
