"""What the references share: matching by stamp, pooling into spans, and the check for trust.

A kind of reference only says how its messages give a heading. Adding one takes a file with a `Kind`,
a line in `sources.KINDS`, and its keyword in `Samples`.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..observation import Estimate, Observation, Parameter
from ..units import Array
from .agreement import Agreement
from .heading import ANGLE, DIRECTION, KEPT_S, LEAK, RATE, GyroHeading
from .series import Reading, Series

# Messages are pooled for at least the first time, and while their heading is too noisy up to the second.
_SPAN_S, LONGEST_SPAN_S = 1.9, 15.0
# A stamp may lie this far ahead of the IMU's, and so many messages may wait for the IMU to catch up.
_EARLY_S, _MOST_WAITING = 3.0, 2000
# Stamps this far off are made up for, and worth a warning. Smoothed wheel speeds lag by a little less.
_WORST_DELAY_S = 0.4
IMPOSSIBLE = "has values that are impossible or not numbers; they are ignored"
FROZEN = (
    "is frozen while the gyro moves, and is not used meanwhile: check that its source has not lost its way"
)


class Pooled(NamedTuple):
    """A reference's mean heading over some messages."""

    weights: Array
    """Of each message, with a sum of one."""
    heading: float
    variance: float
    coefficients: tuple[float, ...]
    """One for each of the kind's own parameters."""
    build_up: float = 0.0
    motion: str = ""
    """What it says against rest."""


class Kind(Protocol):
    name: str
    topic: str
    period: float
    """The heading is known up to a multiple of this."""
    parameters: tuple[Parameter, ...]
    remedy: str
    """For a reference that does not turn with the gyro."""

    def read(self, messages: Array) -> tuple[Array, str]:
        """From messages in order of time to rows that begin with a time; and what is wrong with them."""

    def pool(self, rows: Array, gyro: Array, heading: Array, factor: float) -> Pooled | None:
        """`gyro` holds the rows of `GyroHeading` at those times, and `heading` its angle less the bias.

        None asks for more rows. `factor` is the measured variance over the one that was guessed.
        """


class Reference:
    def __init__(self, kind: Kind, max_bias: float) -> None:
        self.kind = kind
        self._delay = Parameter(f"{kind.name} delay", 0.2)
        self._series = Series(kind.name, kind.name, (self._delay, *kind.parameters), max_bias)
        self._agreement = Agreement()
        self.problems: list[str] = []
        """What the latest update found wrong, in the words that users see."""
        self.taken_back = math.inf
        self._motion, self._latest = ("", 0.0), -math.inf
        self.interrupt()

    def interrupt(self) -> None:
        self._waiting: Array | None = None
        self._break()

    def witness(self, now: float) -> str:
        """What it has lately said against rest."""
        text, time = self._motion
        return text if now - time < 2 * _SPAN_S and self._agreement.trusted else ""

    def update(
        self, messages: Array | None, gyro: GyroHeading, bias: Array, estimate: Estimate, noise: float
    ) -> list[Observation]:
        """Messages begin with their time on the blocks' clock. `noise` is the calm gyro's density, or 0."""
        self.problems, self.taken_back = [], math.inf
        if messages is not None:
            self._receive(messages, gyro, calm=noise > 0)
        if self._waiting is None or not (ready := int(np.searchsorted(self._waiting[:, 0], gyro.end))):
            return []
        rows, self._waiting = self._waiting[:ready], self._waiting[ready:]
        if self._rows and rows[0, 0] - self._rows[-1][-1, 0] > LONGEST_SPAN_S / 3:
            self._break()
        self._rows.append(rows)
        self._gyro.append(gyro.at(rows[:, 0]))
        if rows[-1, 0] - self._began < _SPAN_S and self._series.last:
            return []
        observation = self._pool(gyro, bias, estimate, noise)
        delay, variance = estimate.parameter(self._delay)
        if abs(delay) - 3 * math.sqrt(variance) > _WORST_DELAY_S:
            self._complain(
                f"is stamped {'late' if delay > 0 else 'early'}, which is made up for: "
                "stamp it with the time that it describes"
            )
        if not self._agreement.trusted:
            self._complain(f"is not used: it {self._agreement.cause or self.kind.remedy}")
        return [observation] if observation and self._agreement.trusted else []

    def _break(self) -> None:
        self._rows: list[Array] = []
        self._gyro: list[Array] = []
        self._began, self._leak = -math.inf, 0.0
        self._series.interrupt()
        self._agreement.interrupt()

    def _complain(self, text: str) -> None:
        self.problems.append(f"{self.kind.topic} {text}")

    def _receive(self, messages: Array, gyro: GyroHeading, *, calm: bool) -> None:
        times = messages[:, 0]
        timely = (times > gyro.end - KEPT_S) & (times < gyro.end + _EARLY_S)
        if not timely.all():
            self._complain(
                "has stamps that are seconds from the IMU's, and those messages are not used: "
                "stamp both from one clock, and send it within two seconds"
            )
        messages = messages[timely & (times >= gyro.start)]
        times = messages[:, 0]
        messages = messages[times > np.maximum.accumulate(np.concatenate(((self._latest,), times[:-1])))]
        if not len(messages):
            return
        self._latest = float(messages[-1, 0])
        rows, problem = self.kind.read(messages)
        if problem and not (calm and problem == FROZEN):
            self._complain(problem)
        waiting = rows if self._waiting is None else np.concatenate((self._waiting, rows))
        self._waiting = waiting[-_MOST_WAITING:]

    def _pool(self, gyro: GyroHeading, bias: Array, estimate: Estimate, noise: float) -> Observation | None:
        rows, own, last = np.concatenate(self._rows), np.concatenate(self._gyro), self._series.last
        pooled = self.kind.pool(
            rows, own, own[:, ANGLE] - own[:, DIRECTION] @ bias, self._series.meter.factor
        )
        if pooled is None:
            if rows[-1, 0] - rows[0, 0] > LONGEST_SPAN_S:
                self._break()
            return None
        self._rows, self._gyro, self._began = [], [], float(rows[-1, 0])
        time, mean = float(pooled.weights @ rows[:, 0]), pooled.weights @ own
        excess, seconds = float(mean[ANGLE]) - pooled.heading, time - last.time if last else 0.0
        if last and math.isfinite(period := self.kind.period):
            expected = last.excess + float((mean[DIRECTION] - last.direction) @ bias)
            excess -= period * round((excess - expected) / period)
        if last and seconds > LONGEST_SPAN_S * 2:
            self._series.interrupt()
        coefficients = np.array((mean[RATE], *pooled.coefficients))
        reading = Reading(
            time,
            gyro.conditions(time),
            excess,
            mean[DIRECTION],
            coefficients,
            pooled.variance,
            pooled.build_up + max(float(mean[LEAK]) - self._leak, 0.0),
        )
        self._leak = float(mean[LEAK])
        meter, was_trusted = self._series.meter, self._agreement.trusted
        angle = float(mean[ANGLE])
        turn_rate = self._agreement.update(time, angle, angle - excess, meter.factor * pooled.variance, noise)
        if was_trusted and not self._agreement.trusted:
            self.taken_back = self._agreement.since
        turning = f"turns at {math.degrees(turn_rate):.2g} deg/s" if turn_rate else ""
        if motion := pooled.motion or turning:
            self._motion = f"{self.kind.topic} reports motion: it {motion}", gyro.end
        return self._series.update(reading, estimate)
