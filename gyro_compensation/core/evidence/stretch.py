"""The last minute of uninterrupted quiet blocks, and the tests that compare their means."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..drift.bank import Belief, grade
from ..drift.conditions import Conditions, midway
from ..status import Verdict
from ..stream.clock import Span
from ..units import DEG, Array

# How far back the beginning of a turn is looked for: the longer of the two.
_HORIZON_S, _HORIZON_BLOCKS, _MOST_BLOCKS = 60.0, 16, 256
# Steadiness is judged over this many blocks.
STEADY_BLOCKS = 6
# A difference is real beyond so many sigmas, taken together with three allowances for what a bias
# does unannounced: a small jump, a new temperature slope, a warm-up that no thermometer sees.
_SIGMAS = 4.5
JUMP, _JUMP_PER_C, _JUMP_PER_S, _LONGEST_WARM_UP_S = 0.05 * DEG, 0.1 * DEG, 0.002 * DEG, 60.0
# Just after power-up, a die warms faster by this much, in rad/s per s.
_AT_POWER_UP, _POWER_UP_S = 0.006 * DEG, 60.0
# Gravity that moves by less than this, in m/s^2, has not moved: it is a tilt of 0.2 degrees.
_GRAVITY_SLACK = 0.035


@dataclass(eq=False)
class Entry:
    """One block, for as long as its verdict can change."""

    span: Span
    at: Conditions
    mean: Array
    variance: Array
    """Of the mean."""
    verdict: Verdict
    gravity: Array | None = None
    gravity_variance: float = 0.0
    vouched: bool = False
    untilted: bool = False
    """Gravity shows that it was no turn. That is enough for its record, though not to learn from it."""
    before: Belief | None = None
    """The belief before it was learned."""


def pooled(entries: list[Entry]) -> tuple[Conditions, Array, Array]:
    """Conditions, mean and the mean's variance of consecutive blocks taken as one."""
    first, count = entries[0], len(entries)
    mean, variance = first.mean, first.variance
    for entry in entries[1:]:
        mean, variance = mean + entry.mean, variance + entry.variance
    return midway(first.at, entries[-1].at), mean / count, variance / count**2


def tilted(first: Entry, last: Entry) -> bool:
    if first.gravity is None or last.gravity is None:
        return False
    change = last.gravity - first.gravity
    limit = _SIGMAS**2 * (first.gravity_variance + last.gravity_variance) + _GRAVITY_SLACK**2
    return bool(change @ change > limit)


class Stretch:
    def __init__(self) -> None:
        self.entries: deque[Entry] = deque(maxlen=_MOST_BLOCKS)
        self.steady = 0
        """How many of the latest blocks agree with each other."""
        self.density = np.zeros(3)
        self.grade = 1.0

    def add(self, entry: Entry, density: Array) -> None:
        self.density, self.grade = density, grade(density)
        self.steady = self.steady + 1 if self._continues(entry) else 1
        self.entries.append(entry)
        while len(self.entries) > _HORIZON_BLOCKS and entry.at.time - self.entries[0].at.time > _HORIZON_S:
            self.entries.popleft()

    def clear(self) -> None:
        self.entries.clear()
        self.steady = 0

    def latest(self, count: int) -> list[Entry]:
        return list(islice(reversed(self.entries), count))[::-1]

    def tolerance(
        self, variance: Array, since: Conditions, now: Conditions, *, warm_up: bool = True
    ) -> Array:
        """The square of the largest change of rate that a bias with this variance can explain."""
        pace = _JUMP_PER_S + _AT_POWER_UP * math.exp(-since.time / _POWER_UP_S)
        unseen = pace * min(now.time - since.time, _LONGEST_WARM_UP_S) if warm_up else 0.0
        allowance = JUMP**2 + (_JUMP_PER_C * (now.temperature - since.temperature)) ** 2 + unseen**2
        return _SIGMAS**2 * variance + allowance * self.grade**2

    def explains(
        self, change: Array, variance: Array, since: Conditions, now: Conditions, *, warm_up: bool = True
    ) -> bool:
        return all((change * change <= self.tolerance(variance, since, now, warm_up=warm_up)).tolist())

    def _continues(self, entry: Entry) -> bool:
        if not self.steady:
            return False
        first = self.entries[-min(self.steady, STEADY_BLOCKS, len(self.entries))]
        change, variance = entry.mean - first.mean, first.variance + entry.variance
        return self.explains(change, variance, first.at, entry.at) and not tilted(first, entry)
