"""Holds each block's record back until its verdict is final."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from .drift.bank import Forecast
from .evidence.stretch import Entry
from .status import BlockRecord, Verdict
from .stream import blocks
from .stream.moments import valid_rates
from .thermal.regressors import Regressors
from .units import Array


class RecordQueue:
    def __init__(self, on_block: Callable[[BlockRecord], None]) -> None:
        self._on_block = on_block
        self._open: deque[tuple[Entry, int, Array, Array, Forecast, float, Array]] = deque()
        self._samples = 0

    def add(
        self, entry: Entry, table: Array, earth: Array | None, used: Forecast, regressors: Regressors
    ) -> None:
        stamps, rates = table[:, blocks.TIME].copy(), valid_rates(table[:, blocks.RATE])
        if earth is not None:
            rates -= earth
        self._open.append(
            (entry, self._samples, stamps, rates, used, regressors.temperature.value, regressors.modelled)
        )
        self._samples += len(table)

    def release(self, up_to: Entry | None = None) -> None:
        while self._open and self._open[0][0] is not up_to:
            entry, first, stamps, rates, used, temperature, thermal = self._open.popleft()
            record = BlockRecord(
                first=first,
                stamps=stamps,
                rates=rates,
                time=entry.span.middle,
                duration=entry.span.duration,
                joined=entry.span.joined,
                mean=entry.mean,
                temperature=temperature,
                bias=used.bias,
                bias_deviation=np.sqrt(used.variance),
                thermal=thermal,
                verdict=Verdict.STILL if entry.untilted else entry.verdict,
            )
            self._on_block(record)
