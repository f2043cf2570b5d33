"""The Allan curve, and its streaming estimate over still stretches in bounded memory.

With x the running sum of the rates, the overlapping Allan variance over m samples is the mean of
(x[i + 2m] - 2 x[i + m] + x[i])^2 / (2 m^2) (NIST SP 1065, equation 11).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.status import BlockRecord, Verdict
from ..core.units import Array

# Users' drivers drop a message now and then. Ending a stretch at each would leave no long
# averaging time, while closing up so short a hole changes no figure.
LONGEST_CLOSED_HOLE = 4
# Sample periods further apart than this ratio are two rates, not jitter.
RATE_CHANGE = 1.4
# A stretch must hold this many averages of a length before that length is reported.
FEWEST_AVERAGES = 3
# Successive overlapping differences are correlated over this many averaging times, by the log-log
# slope of the deviation: white, flicker and random-walk rate (Greenhall and Riley, 2003).
_SLOPES = (-0.5, 0.0, 0.5)
_CORRELATION_LENGTHS = (2 / 3, 0.852, 1.079)

# Each tier keeps every tenth sum of the tier below, so its averages start a tenth of their length
# apart at most. That is as good as full overlap. Eight tiers reach days at 1 kHz.
_THINNING = 10
_TIERS = 8
_FIRST_LAGS = (1, 2, 5, 10, 20, 50)
_LAGS = (10, 20, 50)
# Raw and compensated axes, side by side.
_CHANNELS = 6
# So many still blocks in a row at another rate mean that the driver has changed it.
_BLOCKS_TO_CHANGE_RATE = 5


@dataclass(frozen=True)
class AllanCurve:
    """Allan deviation of three axes, with what is needed to weigh its points. It may be empty."""

    tau: Array
    """(n,) averaging times in s, rising from the sample period."""
    deviation: Array
    """(n, 3) in the unit of the samples."""
    averages: Array
    """(n,) how many differences of averages, laid end to end, stand behind each point."""
    longest_s: float
    """Length of the longest unbroken stretch."""

    def slope(self) -> Array:
        """(n, 3) log-log slope of the deviation over the octave that follows each point."""
        if len(self.tau) < 2:
            return np.full(self.deviation.shape, -0.5)
        x = np.log2(self.tau)
        end = np.minimum(x + 1, x[-1])
        start = np.maximum(end - 1, x[0])
        logs = np.log2(np.maximum(self.deviation, np.finfo(float).tiny)).T
        return np.stack([(np.interp(end, x, y) - np.interp(start, x, y)) / (end - start) for y in logs], 1)

    def freedom(self) -> Array:
        """(n, 3) equivalent degrees of freedom of the variance, for the noise type its slope shows."""
        length = np.interp(self.slope(), _SLOPES, _CORRELATION_LENGTHS)
        # Exact for white noise; it matters for averages of a few samples.
        discrete = 5 / 6 * (self.tau[:1] / self.tau) ** 2
        return np.maximum(self.averages[:, None] / (length + discrete[:, None]), 1.0)


def count_averages(stretch: Array | float, sizes: Array) -> Array:
    """What a stretch of so many samples adds to `AllanCurve.averages`, for averages of `sizes` samples."""
    differences = stretch + 1 - 2 * sizes
    # The half allows for the ends, where the differences overlap less with others.
    return np.where(differences > 0, differences / sizes + 0.5, 0.0)


class _Tier:
    """Sums of squared second differences at a few lags, over every `stride`-th running sum."""

    def __init__(self, stride: int, lags: tuple[int, ...]) -> None:
        self.stride, self.lags = stride, lags
        self.squares = np.zeros((len(lags), _CHANNELS))
        self.counts = np.zeros(len(lags))
        self.start_stretch()

    def start_stretch(self) -> None:
        self._tail = np.zeros((1, _CHANNELS))

    def update(self, sums: Array) -> None:
        x = np.concatenate([self._tail, sums])
        for row, lag in enumerate(self.lags):
            first = max(len(self._tail), 2 * lag)
            if first < len(x):
                middle = x[first - lag : -lag]
                second = x[first:] - middle - middle + x[first - 2 * lag : -2 * lag]
                self.squares[row] += np.einsum("ij,ij->j", second, second)
                self.counts[row] += len(second)
        self._tail = x[-2 * self.lags[-1] :].copy()


class LiveAllan:
    """Allan curves of the raw and the compensated rate, at 1, 2, 5, 10, 20, ... samples.

    Give it every block. It uses the still ones and never averages across anything else.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._tiers = [_Tier(_THINNING**k, _LAGS if k else _FIRST_LAGS) for k in range(_TIERS)]
        self._sizes = np.array([lag * tier.stride for tier in self._tiers for lag in tier.lags], dtype=float)
        self._past_averages = np.zeros(len(self._sizes))
        self._samples = self._stretch = self._longest = self._off_rate = 0
        self._still_s = 0.0
        self._expected = -1
        self._sum = self._offset = np.zeros(_CHANNELS)

    @property
    def still_s(self) -> float:
        """Time at rest behind the curves."""
        return self._still_s

    def add(self, record: BlockRecord) -> None:
        if record.verdict is not Verdict.STILL:
            return
        rates = record.rates[np.isfinite(record.rates).all(axis=1)]
        if not len(rates) or not self._keeps_rate(record.duration / len(record.rates)):
            return
        values = np.hstack([rates, rates - record.bias])
        whole = len(record.rates) - len(rates) <= LONGEST_CLOSED_HOLE
        if not (record.joined and record.first == self._expected and whole):
            self._start_stretch(values.mean(axis=0))
        self._expected = record.first + len(record.rates) if whole else -1
        sums = self._sum + np.cumsum(values - self._offset, axis=0)
        self._sum = sums[-1]
        for tier in self._tiers:
            kept = sums[-(self._stretch + 1) % tier.stride :: tier.stride]
            if not len(kept):
                break
            tier.update(kept)
        self._stretch += len(rates)
        self._longest = max(self._longest, self._stretch)
        self._samples += len(rates)
        self._still_s += record.duration * len(rates) / len(record.rates)

    def curves(self) -> tuple[AllanCurve, AllanCurve]:
        """Raw and compensated, as copies. The second includes the tracking at rest, which flatters it."""
        counts = np.concatenate([tier.counts for tier in self._tiers])
        rows = (counts > 0) & (self._sizes * FEWEST_AVERAGES <= self._longest)
        sizes = self._sizes[rows]
        squares = np.concatenate([tier.squares for tier in self._tiers])[rows]
        deviation = np.sqrt(squares / (2 * counts[rows] * sizes**2)[:, None])
        averages = self._past_averages[rows] + count_averages(self._stretch, sizes)
        period = self._still_s / max(self._samples, 1)
        tau, longest_s = sizes * period, self._longest * period
        return (
            AllanCurve(tau, deviation[:, :3], averages, longest_s),
            AllanCurve(tau, deviation[:, 3:], averages, longest_s),
        )

    def _keeps_rate(self, period: float) -> bool:
        """Whether a block fits the curves so far. They start anew once the rate has changed for good."""
        if not period > 0:
            return False
        if self._samples and not 1 / RATE_CHANGE < period * self._samples / self._still_s < RATE_CHANGE:
            self._off_rate += 1
            if self._off_rate < _BLOCKS_TO_CHANGE_RATE:
                return False
            self.reset()
        self._off_rate = 0
        return True

    def _start_stretch(self, offset: Array) -> None:
        self._past_averages += count_averages(self._stretch, self._sizes)
        # Taking the offset out keeps the sums small, and so exact, over weeks.
        self._stretch, self._sum, self._offset = 0, np.zeros(_CHANNELS), offset
        for tier in self._tiers:
            tier.start_stretch()
