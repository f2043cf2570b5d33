"""The last two minutes of one source's comparisons with the gyro, and the noise that they show.

The error of a source's angle has two parts. One lasts for some seconds, and its size is measured from how
the residual rate changes from span to span. The other builds up, and is measured as an Allan variance.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..observation import Conditions, Observation, Parameter
from ..units import DEG, Array
from .findings import Context

SPANS = 64
# For how long an angle's error lasts.
_LASTS_S = 6.0
# The gyro's noise in motion builds up in any case. It counts within these limits, per root second.
_LEAST_DENSITY, _MOST_DENSITY = 0.02 * DEG, 0.06 * DEG
# What builds up has a longer memory than a random walk, so its measured variance counts so many times.
_CAUTION = 3.0
# The Allan variance is taken over so many spans. This much of it may be the gyro's own.
_ALLAN_SPANS, _OWN_WANDER = 8, 0.04 * DEG
# The median of so many of the latest spans counts by this share.
_LATELY, _LATELY_SHARE = 7, 0.5
# The median of the square of a normal variable, and the sigmas at which an outlier is cut off.
_MEDIAN_SQUARE, _OUTLIER_SIGMAS = 0.455, 4.0

# The columns of a span's rows. The coefficients of the parameters follow the direction.
SECONDS, GYRO, EXCESS, GUESS, BUILT_UP, DIRECTION, DESIGN = 0, 1, 2, 3, 4, slice(5, 8), slice(5, None)


class SpanComparison(NamedTuple):
    """One comparison, about one to three directions."""

    start: float
    end: float
    at: Conditions
    gyro: Array
    """(rows,) the angle that the gyro counted."""
    excess: Array
    """(rows,) that angle less the source's."""
    design: Array
    """(rows, 3 + parameters) the integral of the direction, and each parameter's coefficient."""
    guess: float
    """The source's guess at the variance of its angle. The size is measured, so only changes matter."""
    built_up: float = 0.0
    """Variance that the source knows to have built up in the span."""


class Series:
    def __init__(self, source: str, rows: str, parameters: tuple[Parameter, ...]) -> None:
        """`rows` has a letter for each direction."""
        self.source, self.parameters = source, parameters
        self._names = [f"{source} {row}" for row in rows]
        self.spans: deque[SpanComparison] = deque(maxlen=SPANS)
        self.table = np.empty((0, len(rows), DIRECTION.stop + len(parameters)))
        """(spans, rows, columns)"""
        self.residual = np.empty((0, len(rows)))
        """(spans, rows) the excess angle that neither the present bias nor the parameters explain."""
        self.white = np.ones(len(rows))
        """The variance of an angle over the source's guess, if its errors were independent."""
        self._factor, self._build_up = self.white, np.zeros(len(rows))
        self._earlier = deque([(self._factor, self._build_up)], maxlen=SPANS)
        """Those two as they were known before each span."""
        self._known = np.zeros((2, len(parameters)))
        self.bias = np.zeros(3)

    def add(self, span: SpanComparison, context: Context) -> None:
        row = np.empty((1, *self.table.shape[1:]))
        row[0, :, : DIRECTION.start] = span.end - span.start, 0.0, 0.0, span.guess, span.built_up
        row[0, :, GYRO], row[0, :, EXCESS], row[0, :, DESIGN] = span.gyro, span.excess, span.design
        self.spans.append(span)
        self.table = table = np.concatenate((self.table[1 - SPANS :], row))
        self.bias, self._known = context.bias, context.estimate.parameters(self.parameters)
        self.residual = table[:, :, EXCESS] - table[:, :, DESIGN] @ np.concatenate(
            (self.bias, self._known[0])
        )
        self._earlier.append((self._factor, self._build_up))
        if len(table) > 1:
            self._measure_noise(min(max(context.density, _LEAST_DENSITY), _MOST_DENSITY))

    def window(self, first: int, last: int | None = None) -> tuple[Array, Array, Array]:
        """Of some spans as one, for each row: the residual, its variance, and the direction's integral."""
        total = self.table[first:last].sum(axis=0)
        seconds, count = float(total[0, SECONDS]), len(self.table[first:last])
        # A disagreement raises the measured noise, and must not hide behind that.
        factor, build_up = self._earlier[-min(count, len(self._earlier))]
        factor = np.sqrt(factor * self._factor)  # A source does get noisier, as in a bend.
        lasting = factor * (2 * total[0, GUESS] / count * -math.expm1(-seconds / _LASTS_S))
        variance = lasting + build_up * seconds + total[:, BUILT_UP]
        variance += np.square(total[:, DIRECTION.stop :]) @ self._known[1]
        return self.residual[first:last].sum(axis=0), variance, total[:, DIRECTION]

    def observations(self, count: int, blind_to: Array | None) -> list[Observation]:
        """Of the latest spans, with the noise as it is known now."""
        observations = []
        noise = list(zip(self._names, self._factor.tolist(), self._build_up.tolist(), strict=True))
        for index in range(-count, 0):
            span = self.spans[index]
            seconds = span.end - span.start
            rows = zip(noise, span.excess.tolist(), span.design, strict=True)
            for (name, factor, build_up), excess, design in rows:
                observations.append(
                    Observation(
                        *(self.source, span.start, span.end, span.at, design[:3] / seconds, excess),
                        variance=build_up * seconds + span.built_up,
                        series=name,
                        start_variance=factor * span.guess,
                        end_variance=factor * span.guess,
                        kept=math.exp(-seconds / _LASTS_S),
                        parameters=tuple(zip(self.parameters, design[3:].tolist(), strict=True)),
                        blind_to=blind_to,
                    )
                )
        return observations

    def _measure_noise(self, density: float) -> None:
        count, seconds, guess = len(self.table), self.table[:, :1, SECONDS], self.table[:, :1, GUESS]
        rates, expected = self.residual / seconds, guess / seconds**2
        scale = 1 / np.sqrt(3 * (expected[1:] + expected[:-1]))
        coefficients = self.table[:, :, DIRECTION.stop :] / seconds[:, :, None]
        design = (coefficients[1:] - coefficients[:-1]) * scale[:, :, None] * np.sqrt(self._known[1])
        squares = _unexplained((rates[1:] - rates[:-1]) * scale, design, float(self.white.max()))
        # A reference may be far quieter at rest than in motion, so the latest spans count if they are worse.
        lately = np.sort(squares[-_LATELY:], axis=0)[min(count - 2, _LATELY - 1) // 2] * _LATELY_SHARE
        squares.sort(axis=0)
        # A few spans may look far better than they are.
        median = np.maximum(squares[(count - 1) // 2], lately)
        self.white = median * ((1 + 6 / count) / _MEDIAN_SQUARE) + 1 / count**2
        usual = float(seconds.sum()) / count
        kept = math.exp(-usual / _LASTS_S)
        self._factor = self.white * (3 / ((1 - kept) * (3 - kept)))
        # Until the Allan variance is known, the error may as well be one that builds up.
        unknown = max(1 - count / SPANS, 0.0) * float(guess[-1, 0]) / _LASTS_S
        self._build_up = density**2 + unknown * self._factor
        if count >= 3 * _ALLAN_SPANS:
            limit = _OUTLIER_SIGMAS * np.sqrt(2 * self.white * expected)
            rates = rates - np.sort(rates, axis=0)[count // 2]
            angles = np.minimum(np.maximum(rates, -limit), limit).cumsum(axis=0)
            means = (angles[_ALLAN_SPANS:] - angles[:-_ALLAN_SPANS]) / _ALLAN_SPANS
            changes, tau = means[_ALLAN_SPANS:] - means[:-_ALLAN_SPANS], _ALLAN_SPANS * usual
            allan = np.einsum("ij,ij->j", changes, changes) / (2 * len(changes))
            lasting = 3 * self._factor * float(guess.sum()) / count / tau**2
            self._build_up += _CAUTION * tau * np.maximum(allan - lasting - _OWN_WANDER**2, 0.0)


def _unexplained(values: Array, design: Array, variance: float) -> Array:
    """The squares of what is left of the values once parameters with a variance of one are fitted to them.

    Without this, a scale or a delay that is not learned yet would pass for noise.
    """
    design = design.reshape(values.size, -1)
    if np.vdot(design, design) < variance * values.size / 4:
        return values * values
    solver = np.linalg.solve(design.T @ design + variance * np.eye(design.shape[1]), design.T)
    left = values.ravel() - design @ (solver @ values.ravel())
    return (left * left / np.maximum(1 - np.einsum("ij,ji->i", design, solver), 1e-9)).reshape(values.shape)
