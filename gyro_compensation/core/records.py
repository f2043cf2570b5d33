"""Holds each block's record back until its verdict is final."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .evidence.block import Block
from .observation import Forecast
from .status import BlockRecord, Verdict
from .stream import blocks
from .stream.moments import valid_rates
from .stream.noise import Noise
from .units import Array, Mask

# An estimate made in motion errs alike for about this long.
_CORRELATION_S = 60.0
_NOTHING, _UNKNOWN = np.full(3, np.nan), np.full(3, np.inf)


class Context(NamedTuple):
    """What a record needs beside its block."""

    earth_rate: Array | None
    used: Forecast
    temperature: float
    thermal: Array
    noise: Noise
    sources: tuple[str, ...]
    """Those that teach in motion."""
    shown: Mask | None
    """(3,) the axes that they show; None with no reference."""


class RecordQueue:
    def __init__(self, on_block: Callable[[BlockRecord], None]) -> None:
        self._on_block = on_block
        self._open: deque[tuple[Block, int, Array, Array, Array | None, Context]] = deque()
        self._samples = 0

    def add(self, block: Block, table: Array, context: Context) -> None:
        stamps, rates = table[:, blocks.TIME].copy(), valid_rates(table[:, blocks.RATE])
        if context.earth_rate is not None:
            rates -= context.earth_rate
        accel = None if np.isnan(table[:, blocks.ACCEL]).all() else table[:, blocks.ACCEL].copy()
        self._open.append((block, self._samples, stamps, rates, accel, context))
        self._samples += len(table)

    def release(self, up_to: Block | None = None) -> None:
        while self._open and self._open[0][0] is not up_to:
            block, first, stamps, rates, accel, context = self._open.popleft()
            sources, measured, variance = context.sources, _NOTHING, _UNKNOWN
            if block.verdict is Verdict.STILL:
                sources, measured, variance = ("rest", *sources), block.mean, context.noise.density**2
            elif context.shown is not None:
                measured = np.where(context.shown, context.used.bias, np.nan)
                variance = np.where(context.shown, context.used.variance * _CORRELATION_S, np.inf)
            record = BlockRecord(
                first=first,
                stamps=stamps,
                rates=rates,
                time=block.span.middle,
                duration=block.span.duration,
                joined=block.span.joined,
                mean=block.mean,
                temperature=context.temperature,
                bias=context.used.bias,
                bias_deviation=np.sqrt(context.used.variance),
                thermal=context.thermal,
                verdict=block.verdict,
                sources=sources,
                measured=measured,
                measured_variance=variance / block.span.duration,
                accel=accel,
            )
            self._on_block(record)
