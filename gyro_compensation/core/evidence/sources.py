"""Asks every source about each block."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ..faults import Fault, FaultLog
from ..observation import Estimate, Forecast
from ..settings import Settings
from ..status import Verdict
from ..stream.attitude import Attitude
from ..stream.blocks import ACCELEROMETER, GYRO
from ..stream.noise import Noise
from ..units import DEG, Array, Vector, vector
from .block import Block
from .course import Fix, Velocity
from .findings import Context, Findings
from .gravity import Gravity
from .pose import Pose
from .reference import LONGEST_SPAN_S, SPAN_S, Reference
from .rest import Rest
from .standstill import Standstill
from .track import GyroTrack
from .turn import Reported
from .wheels import Wheels

KINDS: dict[str, Callable[[float], Reference]] = {
    "pose": Pose,
    "velocity": Velocity,
    "fix": Fix,
    "wheels": Wheels,
}
# A disagreement widens the uncertainty in full once it has lasted this long. Most slips end sooner.
_DOUBTFUL_S = 20.0
# What a reference has said holds for this long.
_HEARD_S = 2 * SPAN_S


class Sources:
    def __init__(self, settings: Settings, noise: Noise, faults: FaultLog) -> None:
        self._faults, self._noise, self._max_bias = faults, noise, settings.max_bias_dps * DEG
        self.rest = Rest(settings, noise, faults)
        self.gravity, self._standstill = Gravity(self._max_bias), Standstill(self._max_bias)
        self.references: dict[str, Reference] = {}
        self._attitude, self._track = Attitude(), GyroTrack()
        self.vertical: Vector = (0.0, 0.0, 1.0)
        """Up, in the sensor's frame, at the end of the latest block."""
        self._tracking, self._began = False, 0.0
        self._estimate: Estimate | None = None

    def update(
        self,
        block: Block,
        messages: Mapping[str, Array],
        estimate: Estimate,
        used: Forecast,
        findings: Findings,
    ) -> Iterator[None]:
        """Add to the findings, with a pause after each step. `used` is the bias as it was forecast."""
        if messages.keys() - self.references.keys():
            self._began = block.span.start if not self.references else self._began
            names = (name for name in KINDS if name in messages or name in self.references)
            self.references = {
                name: self.references.get(name) or KINDS[name](self._max_bias) for name in names
            }
        self.rest.update(block, estimate, self._reported(block.span.end), findings)
        resting = self.rest.verdict is Verdict.STILL
        # A gap, a clipped or a frozen rate breaks every angle. At rest, only a reference adds anything.
        if block.bands is None or not block.span.joined or (resting and not self.references):
            self.vertical = vector(block.up) if block.gravity else self.vertical
            self._interrupt()
            return
        yield

        self._tracking, steps = True, block.bands.steps
        if self._estimate and estimate is not self._estimate:
            self._attitude.revise(used.bias - self._estimate.forecast(block.at).bias)
        self._estimate = estimate
        forces = None if block.gravity is None else steps[:, ACCELEROMETER]
        motion = self._attitude.update(steps[:, GYRO], forces, *used, block.span.duration)
        self.vertical = vector(motion.axes[-1, 2])
        if self.references or block.told.said_to_stand:
            self._track.update(block, motion, used.bias, each_sample="pose" in self.references)
        else:
            self._track.interrupt()
        density = math.sqrt(
            self._noise.white_variance * block.span.duration / len(block.bands.low) / block.bands.pooled
        )
        context = Context(self._track, used.bias, estimate, self._noise.drift_scale, density, self.rest.calm)

        yield
        if resting:
            self.gravity.interrupt()
        else:
            self.gravity.update(block, motion, context, findings)
        if block.told.said_to_stand and self.rest.verdict is Verdict.SHAKING:
            self._standstill.update(block, context, findings)
        else:
            self._standstill.interrupt()
        for name, reference in self.references.items():
            yield
            patience_s, rows = self._patience_s(reference), messages.get(name)
            rows = None if rows is None else block.span.retime(rows)
            yield from reference.update(rows, context, findings, patience_s)
            if name in messages and (cause := reference.set_aside):
                reference.complain(f"is not used: it {cause}")
            for problem in reference.problems:
                self._faults.report(problem)
            if disputed_s := reference.gate.disputed_s:
                findings.doubts.append(reference.gate.step * min(disputed_s / _DOUBTFUL_S, 1.0))
        if resting and self.rest.learned_s >= _DOUBTFUL_S / 4:  # Rest has settled the question.
            findings.doubts = []
            self.gravity.gate.end_dispute()
            for reference in self.references.values():
                if block.span.end - reference.heard > LONGEST_SPAN_S:
                    reference.gate.end_dispute()
        if any(seen.series and seen.jump for seen in findings.observations):
            self._faults.report(Fault.JUMPED)
        if any(seen.source in self.references for seen in findings.observations) and not self.rest.calm:
            self.rest.turn.settle()

    def _patience_s(self, reference: Reference) -> float:
        """How long its disagreement must last to be a jump. A second sensor that shows it halves that."""
        step = reference.gate.step
        seconded = reference.gate.disputed_s > 0 and any(
            other.disagrees != reference.disagrees
            and other.gate.disputed_s
            and np.square(other.gate.step - step).sum() < step @ step / 4
            for other in self.references.values()
        )
        return reference.patience_s / (1 + seconded)

    def _reported(self, now: float) -> Reported:
        """What the references say of the vehicle's motion."""
        travels, turn_rate, agrees = "", 0.0, False
        for each in self.references.values():
            if each.heard == -math.inf and isinstance(each, Pose) and now < self._began + _HEARD_S:
                travels = f"waiting for {each.topic} to tell whether the sensor turns"
            if now - each.heard < _HEARD_S and not each.refuted:
                agrees |= each.trusted and not each.gate.disputed_s
                if each.speed:
                    travels = f"{each.topic} reports motion: it travels at {each.speed:.2g} m/s"
                elif isinstance(each, Pose):
                    turn_rate = each.turn_rate
        return Reported(travels, turn_rate, agrees)

    def _interrupt(self) -> None:
        if self._tracking:
            self._tracking = False
            self._attitude.reset()
            self._track.interrupt()
            self.gravity.interrupt()
            self._standstill.interrupt()
            for each in self.references.values():
                each.interrupt()
