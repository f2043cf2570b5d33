"""Which sources are teaching, and each block's record, held back until its verdict is final."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .evidence.block import Block
from .evidence.findings import Findings
from .observation import Forecast, Observation
from .status import SOURCES, BlockRecord, Verdict
from .stream import blocks
from .stream.noise import Noise
from .stream.validity import valid_rates
from .thermal.regressors import Regressors
from .units import Array, Mask

# A source counts as teaching for this long after a span, and as showing an axis with this share of it.
_TEACHING_S, _SHOWN_SHARE = 6.0, 0.8
# An estimate made in motion errs alike for about this long.
_CORRELATION_S = 60.0
_NOTHING, _UNKNOWN = np.full(3, np.nan), np.full(3, np.inf)


class Teaching:
    """The latest observation of each series that teaches in motion."""

    def __init__(self) -> None:
        self._latest: dict[str, Observation] = {}

    def update(self, findings: Findings, now: float) -> None:
        if not (self._latest or findings.observations):
            return
        self._latest = {
            seen.series: seen
            for seen in (*self._latest.values(), *findings.observations)
            if seen.series
            and seen.end <= findings.retracted.get(seen.source, math.inf)
            and now - seen.end < max(_TEACHING_S, 2 * (seen.end - seen.start))
        }

    def sources(self) -> tuple[str, ...]:
        names = {seen.source for seen in self._latest.values()}
        return tuple(name for name in SOURCES if name in names)

    def shown(self) -> Mask:
        """(3,) the axes that they show."""
        squares = (seen.direction**2 for seen in self._latest.values())
        return sum((each / (each.sum() + 1e-12) for each in squares), np.zeros(3)) > _SHOWN_SHARE


class RecordQueue:
    def __init__(self, on_block: Callable[[BlockRecord], None]) -> None:
        self._on_block = on_block
        self._open: deque[tuple[Block, BlockRecord, Noise]] = deque()
        self._samples = 0

    def add(
        self,
        block: Block,
        table: Array,
        used: Forecast,
        regressors: Regressors,
        noise: Noise,
        teaching: Teaching,
    ) -> None:
        rates, accel, sources = valid_rates(table[:, blocks.RATE]), table[:, blocks.ACCEL], teaching.sources()
        measured, variance = _NOTHING, _UNKNOWN
        if set(sources) - {"gravity"}:
            measured = np.where(shown := teaching.shown(), used.bias, np.nan)
            variance = np.where(shown, used.variance * _CORRELATION_S / block.span.duration, np.inf)
        record = BlockRecord(
            first=self._samples,
            stamps=table[:, blocks.TIME].copy(),
            rates=rates if block.earth_rate is None else rates - block.earth_rate,
            time=block.span.middle,
            duration=block.span.duration,
            joined=block.span.joined,
            mean=block.mean,
            temperature=regressors.temperature.value,
            bias=used.bias,
            bias_deviation=np.sqrt(used.variance),
            thermal=regressors.modelled,
            verdict=block.verdict,
            sources=sources,
            measured=measured,
            measured_variance=variance,
            accel=None if np.isnan(accel).all() else accel.copy(),
        )
        self._open.append((block, record, noise))
        self._samples += len(table)

    def release(self, up_to: Block | None = None) -> None:
        while self._open and self._open[0][0] is not up_to:
            block, record, noise = self._open.popleft()
            if block.verdict is Verdict.STILL:
                variance, sources = noise.density**2 / record.duration, ("rest", *record.sources)
                record = replace(
                    record,
                    verdict=block.verdict,
                    sources=sources,
                    measured=block.mean,
                    measured_variance=variance,
                )
            elif block.verdict is not record.verdict:
                record = replace(record, verdict=block.verdict)
            self._on_block(record)
