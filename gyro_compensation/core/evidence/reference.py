"""What the references share: messages are pooled into spans, which must pass the trial and the gate.

A kind of reference only says how its messages give an angle. Adding one takes a file with a subclass,
a line in `sources.KINDS`, and its keyword in `Samples`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from ..observation import MATRIX, Conditions, Parameter, midway
from ..units import Array
from .arrivals import Arrivals
from .echo import Echo
from .findings import Context, Findings
from .gate import Gate
from .series import Series, SpanComparison
from .track import ANGLE, LEAK, PARTS, RATE, TURNED, VERTICAL, GyroTrack
from .trial import ReferenceTrial, Standing

# Messages are pooled for at least the first time, and while their heading is too noisy up to the second.
SPAN_S, LONGEST_SPAN_S = 1.9, 15.0
# Stamps this far off are made up for, and worth a warning. Smoothed wheel speeds lag by a little less.
_WORST_DELAY_S = 0.4
# A turn rate is reported from so many spans, if it stands out by so many sigmas.
_TURN_SPANS, _TURN_SIGMAS = 3, 4.0
# A gain under this is that of a reference that does not turn at all.
_NO_GAIN = 0.25
# A source that has lost its way repeats itself. After so many messages, that is worth a warning.
_FROZEN_MESSAGES = 5

IMPOSSIBLE = "has values that are impossible or not numbers; they are ignored"
_FROZEN = (
    "is frozen while the gyro moves, and is not used meanwhile: check that its source has not lost its way"
)
_ECHO = "follows the gyro's own noise, so it is made from this gyro: name one that is not"
_SCALE = "turns {} the gyro: check the scale of both, and the range that the IMU's driver has set"


class Pooled(NamedTuple):
    """A reference's mean over some messages."""

    weights: Array
    """Of each message, with a sum of one."""
    values: Array
    """Its angles, and then the coefficients of its own parameters. Only their changes have a meaning."""
    variance: float
    built_up: float = 0.0


class Reading(NamedTuple):
    """The reference and the gyro, pooled over the same times."""

    time: float
    at: Conditions
    pooled: Pooled
    gyro: Array
    """The mean of the track's rows, read `lag` before the messages' stamps."""
    lag: float


class Reference(ABC):
    name: ClassVar[str]
    topic: ClassVar[str]
    period: ClassVar[float] = math.inf
    """The heading is known up to a multiple of this."""
    gains: ClassVar[tuple[float, float]] = (0.92, 1.08)
    patience_s: ClassVar[float] = 120.0
    """A disagreement that stays the same for this long is a jump of the bias."""
    mirrored: ClassVar[str] = (
        "turns the opposite way to the gyro: its frame must have z up, as east-north-up has"
    )
    unmoved: ClassVar[str]
    disagrees: ClassVar[str]
    """Likely causes: if it does not turn with the gyro, and if it does so at another rate."""

    def __init__(self, max_bias: float, own: tuple[Parameter, ...] = ()) -> None:
        self._delay = Parameter(f"{self.name} delay", 0.2)
        self.gate = Gate(Series(self.name, "h", (self._delay, *MATRIX, *own)), max_bias)
        self.trial, self._echo = ReferenceTrial(self.gains), Echo()
        self.problems: list[str] = []
        """What the latest update found wrong, in the words that users see."""
        self.speed = self.turn_rate = 0.0
        """As it reported them last; zero if they do not stand out of its noise."""
        self.heard = -math.inf
        self._arrivals, self._repeats, self._lag = Arrivals(), 0, 0.0
        self._rows: list[Array] = []
        self._gyro: list[Array] = []
        self._last: Reading | None = None
        self._began = self._newest = -math.inf
        self._turns: deque[float] = deque(maxlen=_TURN_SPANS)

    @abstractmethod
    def read(self, messages: Array) -> Array:
        """From messages in order of time to rows that begin with a time."""

    @abstractmethod
    def pool(self, rows: Array, gyro: Array, bias: Array) -> Pooled | None:
        """`gyro` holds the rows of `GyroTrack` at those times. None asks for more rows."""

    @property
    def trusted(self) -> bool:
        return self.trial.standing is Standing.TRUSTED and not self._echo.found

    @property
    def refuted(self) -> bool:
        return self.trial.standing is Standing.REFUTED or self._echo.found

    @property
    def set_aside(self) -> str:
        """Why it is not used; empty if it is, or is only on trial."""
        gain = self.trial.gain
        if self._echo.found:
            return _ECHO
        if self.trial.standing is Standing.REFUTED:
            if gain > _NO_GAIN:
                return _SCALE.format("less far than" if gain < self.gains[0] else "further than")
            return self.mirrored if gain < -_NO_GAIN else self.unmoved
        return f"disagrees with the gyro and its known bias: {self.disagrees}" if self.gate.disputed_s else ""

    def interrupt(self) -> None:
        self._arrivals.clear()
        self._break()

    def update(
        self, messages: Array | None, context: Context, findings: Findings, patience_s: float
    ) -> Iterator[None]:
        """Messages begin with their time on the blocks' clock."""
        self.problems, gyro = [], context.gyro
        if messages is not None:
            messages, problem = self._arrivals.admit(messages, gyro)
            self.complain(problem)
            if len(messages):
                self._arrivals.put(self.read(messages))
            if self._repeats >= _FROZEN_MESSAGES and not context.calm:
                self.complain(_FROZEN)
        if (rows := self._arrivals.take(gyro.end + min(self._lag, 0.0))) is None:
            return
        if rows[0, 0] - self._newest > LONGEST_SPAN_S / 3:
            self._break()
        self._newest = float(rows[-1, 0])
        self._rows.append(rows)
        self._gyro.append(self._read_gyro(gyro, rows[:, 0] - self._lag))
        if self._newest - self._began >= SPAN_S and (reading := self._close_span(context)):
            last, self._last = self._last, reading
            if last:
                yield
                self._weigh(last, reading, context, findings, patience_s)

    def complain(self, text: str) -> None:
        if text:
            self.problems.append(f"{self.topic} {text}")

    def _count_repeats(self, fresh: Array) -> None:
        self._repeats = 0 if fresh.any() else self._repeats + len(fresh)

    def _break(self) -> None:
        self._rows, self._gyro, self._last = [], [], None
        self._began = self._newest = -math.inf
        self._turns.clear()

    def _close_span(self, context: Context) -> Reading | None:
        rows, own = np.concatenate(self._rows), np.concatenate(self._gyro)
        if (pooled := self.pool(rows, own, context.bias)) is None:
            if rows[-1, 0] - rows[0, 0] > LONGEST_SPAN_S:
                self._break()
            return None
        self._rows, self._gyro, self._began = [], [], self._newest
        time = float(pooled.weights @ rows[:, 0])
        reading = Reading(time, context.gyro.conditions(time), pooled, pooled.weights @ own, self._lag)
        # The gyro is read at the delay known so far, so that only the rest of it need be linear.
        self._lag = min(max(float(context.estimate.parameters((self._delay,))[0, 0]), -1.0), 1.0)
        if abs(self._lag) > _WORST_DELAY_S:
            late = "late" if self._lag > 0 else "early"
            self.complain(
                f"is stamped {late}, which is made up for: stamp it with the time that it describes"
            )
        return reading

    def _read_gyro(self, gyro: GyroTrack, times: Array) -> Array:
        return gyro.at(times)

    def _turned(self, last: Reading, new: Reading, bias: Array) -> tuple[float, Array]:
        """The reference's angle about the vertical, and the coefficients of its own parameters."""
        values, gyro = new.pooled.values - last.pooled.values, new.gyro - last.gyro
        turned = float(values[0])
        if self.period < math.inf:
            turned -= self.period * round((turned - gyro[ANGLE] + gyro[VERTICAL] @ bias) / self.period)
        return turned, values[1:]

    def _comparison(self, last: Reading, new: Reading, context: Context) -> SpanComparison:
        gyro, (turned, own) = new.gyro - last.gyro, self._turned(last, new, context.bias)
        return SpanComparison(
            *(last.time, new.time, midway(last.at, new.at), gyro[ANGLE, None]),
            excess=gyro[ANGLE, None] - turned + new.lag * new.gyro[RATE] - last.lag * last.gyro[RATE],
            design=np.concatenate((gyro[VERTICAL], gyro[RATE, None], gyro[PARTS], own))[None],
            guess=(new.pooled.variance + last.pooled.variance) / 2,
            built_up=new.pooled.built_up + max(float(gyro[LEAK]), 0.0),
        )

    def _weigh(
        self, last: Reading, new: Reading, context: Context, findings: Findings, patience_s: float
    ) -> None:
        gate, was_trusted, span = self.gate, self.trusted, self._comparison(last, new, context)
        gate.series.add(span, context)
        self.trial.update(gate.series)
        gyro, seconds = new.gyro - last.gyro, span.end - span.start
        rate = self._turned(last, new, context.bias)[0] / seconds
        own = float(gyro[ANGLE]) / seconds, float(gyro[TURNED]) / seconds
        self._echo.update((rate, *own), context.calm * context.density / math.sqrt(seconds))
        if self.trusted:
            gate.judge(findings, context, patience_s, proved_by=self.trial.proved_by)
        else:
            gate.hold()
            if was_trusted:
                findings.retract(self.name, -math.inf if self._echo.found else self.trial.since)
        self._turns.append(rate)
        self.heard, rate = context.gyro.end, sum(self._turns) / len(self._turns)
        variance = 2 * float(gate.series.white.max()) * span.guess / (len(self._turns) * seconds) ** 2
        self.turn_rate = rate if rate**2 > _TURN_SIGMAS**2 * variance else 0.0


def variances(told: Array, guess: float) -> Array:
    """A message's own variances, where they are of use. Drivers send 0, -1 or worse for "unknown"."""
    return np.where((told > (guess / 1000) ** 2) & (told < 1e12), told, guess**2)
