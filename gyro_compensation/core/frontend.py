"""From a table of samples to a `Block`: checks, bands, what the topics say, and the Earth's rate."""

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
from .stream.blocks import ACCELEROMETER, GYRO
from .stream.checks import Checks
from .stream.noise import WHOLE, Noise
from .stream.statistics import Statistics
from .stream.timeline import Timed
from .units import DEG, Array

_UNKNOWN = np.full(3, np.nan)
_SPINNING = 3 * DEG


class Frontend:
    def __init__(self, settings: Settings, faults: FaultLog) -> None:
        self._faults = faults
        self.checks, self.vetoes = Checks(settings, faults), Vetoes(settings)
        self.earth = None if math.isnan(settings.latitude_deg) else Earth(settings)
        self._splitter = BandSplitter(settings)

    def describe(self, timed: Timed, seen: Statistics, at: Conditions, noise: Noise, bias: Array) -> Block:
        """The table is mended in place."""
        table, span = timed
        told = self.vetoes.update(table, span, heard=seen.has_topics)
        valid, problem = self.checks.update(table, seen, noise.resolution.gyro_step)
        if valid is None or span.new_clock:
            return Block(span, at, _UNKNOWN, Verdict.MISSING, problem)
        zeroed = self.checks.dead_band.found and not any(valid.mean[GYRO])
        if problem:
            block = Block(span, at, np.array(valid.mean[GYRO]), Verdict.SHAKING, problem, told)
        elif not zeroed and noise.resolution.frozen(valid, noise.at_rest[WHOLE]):
            self._faults.report(Fault.FROZEN)
            block = Block(span, at, np.array(valid.mean[GYRO]), Verdict.FROZEN, "", told)
        else:
            noise.resolution.update(valid.samples)
            bands = self._splitter.update(valid, span.duration, span.joined)
            noise.follow(valid, bands)
            block = Block(span, at, bands.mean, Verdict.WAITING, "", told, bands, valid)
            if valid.has_accel and self.checks.accel_unit.has_gravity:
                block.gravity = valid.mean[ACCELEROMETER]
                self.checks.rate_unit.update(valid, bands.steps, span.duration)
            # Wheels that turn far more than the gyro does are off the ground or stuck, and rule nothing out.
            if told.motion and told.turn_rate < max(_SPINNING, 2 * abs(block.up.dot(block.mean - bias))):
                block.verdict, block.reason = Verdict.VETOED, told.motion
        if self.earth:
            self._take_out_earth(block, table[-1, blocks.ORIENTATION], self.earth, bias)
        return block

    def _take_out_earth(self, block: Block, orientation: Array, earth: Earth, bias: Array) -> None:
        rate = block.earth_rate = earth.rate(block.gravity or (), orientation)
        earth.turn((block.mean - rate - bias) * block.span.duration)
        block.mean = earth.observable(block.mean - rate, bias)
        if block.bands and block.valid:
            block.valid.samples[:, GYRO] -= rate
            block.bands.steps[:, GYRO] -= rate
        if not earth.knows_north:
            self._faults.report(Fault.NO_HEADING)
