"""The one thing that evidence tells the drift filter, and the one thing that it may ask of it."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from .matrix import COLUMNS, ROWS
from .units import DEG, Array

UNKNOWN_BIAS = 3.0 * DEG
"""One sigma of a MEMS gyro's offset."""


class Conditions(NamedTuple):
    """What the bias depends on. Each runs on from zero with no step, so only differences have a meaning."""

    time: float
    temperature: float
    travel: float
    """Degrees passed through, up or down."""
    blind_s: float
    """Time for which a temperature that had been there was missing."""
    thermal: Array
    """(3,) bias by the trained model and the remembered curve."""


def midway(first: Conditions, last: Conditions) -> Conditions:
    (a, b, c, d, e), (v, w, x, y, z) = first, last
    return Conditions((a + v) / 2, (b + w) / 2, (c + x) / 2, (d + y) / 2, (e + z) / 2)


class Parameter(NamedTuple):
    """An unknown that must not be taken for bias, such as a scale factor. It is estimated alongside."""

    name: str
    deviation: float
    """One sigma about zero, before anything is known."""
    correlation_s: float = float("inf")


MATRIX = tuple(
    Parameter(f"matrix {'xyz'[row]}{'xyz'[column]}", 0.015 if row == column else 0.005)
    for row, column in zip(ROWS, COLUMNS, strict=True)
)
"""The symmetric E in: reading = (I + E) rate + bias. Data sheets allow 1 to 3 % of scale error.

An antisymmetric part would be a rotation of the whole gyro, which no reference can tell from its mounting.
"""


class Observation(NamedTuple):
    """From `start` to `end`, about `direction`, the gyro counted `excess` more than the sensor turned.

    excess = (end - start) * direction . bias + sum(coefficient * parameter) + noise
    """

    source: str
    start: float
    end: float
    at: Conditions
    """In the middle of the span."""
    direction: Array
    """(3,) mean over the span, in the sensor's frame. It is shorter than one if the sensor turned."""
    excess: float
    variance: float
    """Of the noise that builds up over the span."""
    series: str = ""
    """Spans of one series that meet share the error of the angle there, so it does not build up."""
    start_variance: float = 0.0
    end_variance: float = 0.0
    kept: float = 0.0
    """The share of the error at the start that is still there at the end."""
    parameters: tuple[tuple[Parameter, float], ...] = ()
    """Each with its coefficient."""
    blind_to: Array | None = None
    """(3,) a direction about which it must not move the bias."""
    jump: float = 0.0
    """The bias has been found to have jumped by about this much before the span."""


class Forecast(NamedTuple):
    bias: Array
    variance: Array


class Estimate(Protocol):
    """The drift filter's state at one time. It never changes."""

    @property
    def at(self) -> Conditions: ...

    @property
    def learned(self) -> bool:
        """Something has shown the bias about the vertical."""

    def forecast(self, at: Conditions) -> Forecast: ...

    def parameters(self, parameters: tuple[Parameter, ...]) -> Array:
        """(2, parameters) their means and variances."""
