"""Which spans of a source reach the drift filter. Every source but rest passes through here.

Over a minute, a gyro with a known bias is the best sensor on the vehicle. So a source that disagrees with
it is at fault first: its spans are held back, and those since the disagreement began are retracted. Only
a disagreement that stays the same for long is taken for a jump of the bias.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..observation import Estimate, midway
from ..units import Array
from .findings import Context, Findings
from .series import DIRECTION, SECONDS, SPANS, Series
from .tolerance import tolerance

# So many of the latest spans are compared with the bias as it was known before them. The longer windows
# find a small disagreement before the filter has followed it.
_WINDOWS = (1, 4, 12)
# A disagreement of fewer spans is an outlier, such as a loop closure, and not worth a word.
_OUTLIER_SPANS = 4
# Two steps of the rate are the same within this share of their size.
_SAME = 0.5


class Gate:
    def __init__(self, series: Series, max_bias: float) -> None:
        self.series, self._max_bias = series, max_bias
        self.step = np.zeros(3)
        """The jump of the bias that would explain the present disagreement."""
        self.disputed_s = 0.0
        """For how long the source has disagreed; zero if it does not, or only in an outlier."""
        self._estimates: deque[tuple[Estimate, Array]] = deque(maxlen=max(_WINDOWS))
        """What was known before each of the spans that passed in a row."""
        self._on_trial = self._disputed = self._window = 0
        self._onset = 0.0

    def hold(self) -> None:
        """The latest span is of a source on trial. It may count once the trial is over."""
        self._on_trial += 1
        self.end_dispute()

    def end_dispute(self) -> None:
        self._disputed, self.disputed_s = 0, 0.0
        self._estimates.clear()

    def judge(
        self,
        findings: Findings,
        context: Context,
        patience_s: float,
        *,
        blind_to: Array | None = None,
        proved_by: int = 0,
    ) -> None:
        """Pass the latest span or hold it back. A steady disagreement is a jump after `patience_s`.

        At the end of a trial, the spans that it was `proved_by` pass as well.
        """
        series = self.series
        if len(series.spans) > 1 and series.spans[-1].start != series.spans[-2].end:
            self.end_dispute()  # Spans that do not join cannot be summed.
        if self._disputed:
            self._disputed = min(self._disputed + 1, SPANS)
            self._follow_dispute(findings, context, patience_s, blind_to)
            return
        self._estimates.append((context.estimate, context.bias))
        for count in _WINDOWS:
            if count <= len(self._estimates) and not self._fits(
                count, *self._estimates[-count], context.drift_scale
            ):
                self._disputed = self._window = count
                self._onset, self._on_trial = series.spans[-count].start, 0
                self._estimates.clear()
                if count > 1:
                    findings.retract(series.source, self._onset)
                return
        held, self._on_trial = self._on_trial, 0
        findings.observations += series.observations(max(min(held + 1, proved_by), 1), blind_to)

    def _fits(self, count: int, estimate: Estimate, then: Array, drift_scale: float) -> bool:
        series = self.series
        first, last = series.spans[-count], series.spans[-1]
        residual, variance, direction = series.window(-count)
        seconds, at = float(series.table[-count:, 0, SECONDS].sum()), midway(first.at, last.at)
        # Most spans fit even the bias that was subtracted then, with no uncertainty. That spares a forecast.
        rate = (residual + direction @ (series.bias - then)) / seconds
        if (rate**2 <= tolerance(variance / seconds**2, at, at, drift_scale) / 4).all():
            return True
        bias, spread = estimate.forecast(at)
        rate = (residual + direction @ (series.bias - bias)) / seconds
        variance = (variance + np.square(direction) @ spread) / seconds**2
        return bool((rate**2 <= tolerance(variance, estimate.at, at, drift_scale)).all())

    def _follow_dispute(
        self,
        findings: Findings,
        context: Context,
        patience_s: float,
        blind_to: Array | None,
    ) -> None:
        series, count = self.series, self._disputed
        self.step = self._step(-count)
        size, latest = math.hypot(*self.step.tolist()), series.spans[-1]
        if self._fits(self._window, context.estimate, context.bias, context.drift_scale):
            # The uncertainty grows meanwhile, and that alone must not end it; a jump seen by others does.
            unknown = (
                float(context.estimate.forecast(latest.at).variance @ self.step**2) > (_SAME * size**2) ** 2
            )
            if unknown or math.hypot(*self._step(-self._window).tolist()) < _SAME * size:
                self.end_dispute()
                findings.observations += series.observations(1, blind_to)
                return
        if count < _OUTLIER_SPANS:
            return
        self.disputed_s, third = latest.end - self._onset, count // 3
        if self.disputed_s >= patience_s and np.abs(series.bias + self.step).max() < self._max_bias:
            step = self._step(-third)
            if math.dist(step.tolist(), self._step(-2 * third, -third).tolist()) < _SAME * min(
                size, math.hypot(*step.tolist())
            ):
                first, *others = series.observations(max(count - self._window - 1, 2 * third), blind_to)
                findings.observations += [first._replace(jump=size), *others]
                self.end_dispute()

    def _step(self, first: int, last: int | None = None) -> Array:
        """The change of the bias that explains these spans best. It is zero about what they hardly show."""
        directions = self.series.table[first:last, :, DIRECTION].reshape(-1, 3)
        normal = directions.T @ directions
        normal += np.eye(3) * (0.01 * normal.trace() + 1e-12)
        step: Array = np.linalg.inv(normal) @ directions.T @ self.series.residual[first:last].ravel()
        return step
