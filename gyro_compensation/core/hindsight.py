"""The best rate for a finished recording: a causal pass finds the evidence, and a smoother weighs it all.

What the causal pass retracts is struck from the record, however long ago it was, so a turn or a false
reference that is found late has never taught anything.
"""

from __future__ import annotations

from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, pairwise

import numpy as np

from .bias_track import BiasTrack
from .compensator import Compensator
from .correction import doubt_variance
from .drift import hypotheses
from .drift.bank import BLIND_WANDER, first_filters
from .drift.filters import Filters
from .drift.process import SLOPE
from .drift.smoother import Knot, smooth_knots
from .evidence import rest
from .evidence.block import Block
from .evidence.findings import Findings
from .matrix import IDENTITY, undoing
from .model import TrainedModel
from .observation import MATRIX, UNKNOWN_BIAS, Conditions, Forecast, Observation
from .samples import Compensated, Samples
from .settings import Settings
from .status import BlockRecord
from .units import Array, Mask

# Between observations the bias is computed this often, and interpolated.
_KNOT_S = 8.0
# The bank's weights are noted this often. Each time uses those of so much later, which have seen both sides.
_WEIGHTS_S, _AHEAD_S = 30.0, 600.0
# A jump is let in as a random walk of so many times its size, spread over the time in which it happened.
_JUMP_WIDTH = 2.0
# The bank's kinds of gyro lie four times apart in wander, so the true one may be twice the chosen. The
# smoother has no other filters beside it to widen its variance, so that counts so many times.
_COARSE = 2.0
# The columns of a block's row.
_SAMPLES, _CONDITIONS, _THERMAL, _VERTICAL, _NOISE, _CAUSAL, _VARIANCE, _DOUBT, _FLAGS = (
    *(0, slice(1, 5), slice(5, 8), slice(8, 11), slice(11, 14)),
    *(slice(14, 17), slice(17, 20), slice(20, 23), slice(23, 25)),
)


def smooth(
    samples: Samples, settings: Settings | None = None, model: TrainedModel | None = None
) -> Compensated:
    """As `Compensator.process`, but each sample's correction uses all of the samples."""
    smoother = Smoother(settings, model)
    smoother.compensator.process(samples)
    return smoother.finish().process(samples)


class Smoother:
    """Give the samples to `compensator`, call `finish`, and give them to the track that it returns."""

    def __init__(
        self,
        settings: Settings | None = None,
        model: TrainedModel | None = None,
        *,
        on_block: Callable[[BlockRecord], None] | None = None,
    ) -> None:
        self.compensator = Compensator(settings, model, on_block=on_block)
        self._estimator = self.compensator._estimator
        self._estimator.listener = self
        self._blocks = array("d")
        self.reset()

    def reset(self) -> None:
        self._observations: dict[str, list[Observation]] = {}
        self._weights: list[tuple[float, Array]] = []

    def take(self, block: Block, samples: int, findings: Findings) -> None:
        estimator = self._estimator
        for source, since in findings.retracted.items():
            seen = self._observations.get(source, [])
            while seen and seen[-1].end > since:
                seen.pop()
        for observation in findings.observations:
            self._observations.setdefault(observation.source, []).append(observation)
        if not self._weights or block.at.time > self._weights[-1][0] + _WEIGHTS_S:
            self._weights.append((block.at.time, estimator.bank.weights))
        vectors = (
            block.at.thermal,
            estimator.sources.vertical,
            estimator.noise.sample_variance(still=False),
            *estimator.forecast,
            doubt_variance(findings.doubts),
        )
        self._blocks.extend((samples, *block.at[:4], *np.concatenate(vectors).tolist()))
        self._blocks.extend((block.told.parked, block.span.useless_stamps is not None))

    def finish(self, progress: Callable[[Sequence[int]], Iterable[int]] = iter) -> BiasTrack:
        """The backward pass. `progress` may wrap its steps, as tqdm does."""
        self.compensator.finish()
        estimator, table = self._estimator, np.array(self._blocks).reshape(-1, _FLAGS.stop)
        self._weights.append((np.inf, estimator.bank.weights))
        observations = sorted(
            (o for each in self._observations.values() for o in each), key=lambda o: o.at.time
        )
        time, taught = (
            table[:, _CONDITIONS.start],
            [seen.end for seen in observations if seen.blind_to is None],
        )
        bias, variance, matrix = table[:, _CAUSAL], table[:, _VARIANCE], IDENTITY
        if taught:
            first = self._first_filter()
            knots = self._knots(table, observations, first)
            smoothed = smooth_knots(first, knots, progress)
            times = [knot.at.time for knot in knots]
            bias, variance = (
                np.column_stack([np.interp(time, times, x) for x in each.T]) for each in smoothed[:2]
            )
            variance = _COARSE * variance + table[:, _DOUBT] * (time > max(taught))[:, None]
            places, (mean,) = smoothed.last.places, smoothed.last.state.mean
            matrix = undoing(np.array([mean[places[each]] if each in places else 0.0 for each in MATRIX]))
        still = self._still(time)
        at_rest = estimator.noise.sample_variance(still=True)
        parked, by_receipt = table[:, _FLAGS].T > 0
        return BiasTrack(
            self.compensator.settings,
            first=(table[:, _SAMPLES].cumsum() - table[:, _SAMPLES]).astype(np.int64),
            time=time,
            bias=bias,
            deviation=np.sqrt(variance),
            noise=np.where(still[:, None], at_rest, np.maximum(table[:, _NOISE], at_rest)),
            still=still,
            parked=parked,
            by_receipt=by_receipt,
            vertical=table[:, _VERTICAL],
            learned=bool(taught),
            matrix=matrix,
        )

    def _still(self, time: Array) -> Mask:
        rests = self._observations.get(rest.NAME, [])
        begun = np.searchsorted(sorted(seen.start for seen in rests), time)
        return np.asarray(begun > np.searchsorted(sorted(seen.end for seen in rests), time))

    def _first_filter(self) -> Filters:
        """The level is left to the data, so a state file's or a model's offset cannot pull it."""
        estimator, weights = self._estimator, self._weights_at(0.0)
        means, variances = hypotheses.priors(
            estimator.noise.drift_scale,
            estimator.recall.trust,
            thermometer=estimator.regressors.has_thermometer,
        )
        mean = np.einsum("ah,hka->ka", weights, means)
        variance = np.einsum("ah,hka->ka", weights, variances + (means - mean) ** 2)
        filters = first_filters(
            Forecast(np.zeros(3), np.full(3, UNKNOWN_BIAS**2)), mean[None], variance[None]
        )
        filters.know(estimator.recall.parameters())
        return filters

    def _weights_at(self, time: float) -> Array:
        return self._weights[bisect_left(self._weights, time + _AHEAD_S, key=lambda each: each[0])][1]

    def _knots(self, table: Array, observations: list[Observation], first: Filters) -> list[Knot]:
        groups = [list(same) for _, same in groupby(observations, key=lambda seen: seen.at.time)]
        points = [(same[0].at, same) for same in groups]
        # Blocks that lie far from any observation become knots, and so do the first and the last.
        time = table[:, _CONDITIONS.start]
        cells = time // _KNOT_S
        _, rows = np.unique(cells, return_index=True)
        rows = rows[~np.isin(cells[rows], [at.time // _KNOT_S for at, _ in points])]
        for row in table[[0, *rows, -1]]:
            points.append((Conditions(*row[_CONDITIONS].tolist(), row[_THERMAL]), []))  # type: ignore[call-arg]
        points.sort(key=lambda point: point[0].time)

        times = np.array([at.time for at, _ in points])
        walks, scale = self._jumps(times, groups), self._estimator.noise.drift_scale
        slopes = first.state.covariance[0].diagonal()[3 * SLOPE : 3 * SLOPE + 3]
        walks[1:] += np.outer(
            [new[0].blind_s - old[0].blind_s for old, new in pairwise(points)], slopes * BLIND_WANDER
        )
        sizes = hypotheses.sizes(scale)
        return [
            Knot(at, same, self._weights_at(at.time) @ sizes, walk)
            for (at, same), walk in zip(points, walks, strict=True)
        ]

    @staticmethod
    def _jumps(times: Array, groups: list[list[Observation]]) -> Array:
        """(knots, 3) variances. A jump lies somewhere between its observation and the last of the kind."""
        walks = np.zeros((len(times), 3))
        last: dict[bool, float] = {}
        for group in groups:
            for seen in group:
                if seen.jump and (since := last.get(seen.blind_to is None)) is not None:
                    shares = np.diff(np.clip(times, since, seen.at.time), prepend=since) / (
                        seen.at.time - since
                    )
                    axes = np.ones(3) if seen.series else seen.direction
                    walks += np.outer(shares, axes * (_JUMP_WIDTH * seen.jump) ** 2)
            last[False] = group[0].at.time
            if any(seen.blind_to is None for seen in group):
                last[True] = group[0].at.time
        return walks
