"""From a table of samples to a `Block`: time, checks, bands, what the topics say, and the Earth's rate."""

from __future__ import annotations

import math

import numpy as np

from .earth import Earth
from .evidence.block import Block
from .evidence.vetoes import Vetoes
from .faults import Fault, FaultLog
from .observation import Conditions
from .settings import Settings
from .status import Verdict
from .stream import blocks
from .stream.bands import BandSplitter
from .stream.checks import Checks
from .stream.clock import Clock, Span
from .stream.moments import ACCELEROMETER, GYRO
from .stream.noise import WHOLE, Noise
from .stream.timebase import Timebase
from .units import DEG, Array

_UNKNOWN, _Z = np.full(3, np.nan), np.array([0.0, 0.0, 1.0])
_SPINNING = 3 * DEG


class Frontend:
    def __init__(self, settings: Settings, faults: FaultLog) -> None:
        self._faults = faults
        self.timebase, self.clock = Timebase(faults), Clock(faults)
        self.checks, self.vetoes = Checks(settings, faults), Vetoes(settings)
        self.earth = None if math.isnan(settings.latitude_deg) else Earth(settings)
        self.changed_clock = False
        """The latest block was cut by stamps that have since been replaced, or the other way round."""
        self._splitter = BandSplitter(settings)

    def time(self, table: Array) -> Span:
        self.changed_clock = self.timebase.update(table)
        if self.changed_clock:
            self.clock.restart()
        if self.timebase.fault:
            table[:, blocks.TIME] = table[:, blocks.RECEIVED]
        span = self.clock.update(table[:, blocks.TIME])
        self._faults.now += span.duration
        return span

    def describe(self, table: Array, span: Span, at: Conditions, noise: Noise, bias: Array) -> Block:
        """The table is mended in place."""
        valid, problem = self.checks.update(table, noise.resolution.gyro_step)
        told = self.vetoes.update(table, span)
        if valid is None or self.changed_clock:
            return Block(span, at, _UNKNOWN, Verdict.MISSING, problem)
        block = Block(span, at, valid.mean[GYRO], Verdict.WAITING)
        block.parked, block.said_to_stand, block.declared = told.parked, told.said_to_stand, told.declared
        zeroed = self.checks.dead_band.found and not block.mean.any()
        if valid.saturated:
            block.verdict, block.reason = Verdict.SHAKING, Fault.SATURATED.value
        elif not zeroed and noise.resolution.frozen(valid, noise.at_rest[WHOLE]):
            self._faults.report(Fault.FROZEN)
            block.verdict, block.reason = Verdict.FROZEN, ""
        else:
            noise.resolution.update(valid.samples)
            bands = block.bands = self._splitter.update(valid, span.duration, span.joined)
            noise.follow(bands)
            block.rates = valid.samples[:, GYRO]
            block.mean, block.variance = bands.low[:, GYRO].sum(axis=0) / len(bands.low), valid.variance
            if valid.has_accel and self.checks.accel_unit.has_gravity:
                block.gravity = valid.mean[ACCELEROMETER]
                self.checks.rate_unit.update(valid, bands.steps, span.duration)
            # Wheels that turn far more than the gyro does are off the ground or stuck, and rule nothing out.
            up = _Z if block.gravity is None else block.gravity / math.hypot(*block.gravity.tolist())
            if told.motion and told.turn_rate < max(_SPINNING, 2 * abs(float(up @ (block.mean - bias)))):
                block.verdict, block.reason = Verdict.VETOED, told.motion
        if self.earth:
            self._take_out_earth(block, table[-1, blocks.ORIENTATION], self.earth, bias)
        return block

    def _take_out_earth(self, block: Block, orientation: Array, earth: Earth, bias: Array) -> None:
        rate = block.earth_rate = earth.rate(
            np.zeros(3) if block.gravity is None else block.gravity, orientation
        )
        earth.turn((block.mean - rate - bias) * block.span.duration)
        block.mean = earth.observable(block.mean - rate, bias)
        if block.bands and block.rates is not None:
            block.rates = block.rates - rate
            block.bands.steps[:, GYRO] -= rate
        if not earth.knows_north:
            self._faults.report(Fault.NO_HEADING)
