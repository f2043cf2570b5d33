"""Owns the belief, and keeps the last minute's lessons so that a source's can be taken back."""

from __future__ import annotations

from collections import deque

from ..observation import Observation
from .bank import Belief

# Longer than a turn or a false reference usually takes to show.
_KEPT_S, _MOST_KEPT = 75.0, 100
# Learning again after a taking back is spread over blocks, so that no sample waits for all of it.
_LESSONS_PER_BLOCK = 2


class Journal:
    def __init__(self, belief: Belief) -> None:
        self.belief = belief
        self._past: deque[tuple[Belief, list[Observation]]] = deque(maxlen=_MOST_KEPT)
        self._waiting: deque[list[Observation]] = deque()

    def take_back(self, source: str, since: float) -> bool:
        """Unlearn what the source has said about the time since then. False if it said nothing."""

        def wrong(observation: Observation) -> bool:
            return observation.source == source and observation.end > since

        first = next((index for index, (_, lesson) in enumerate(self._past) if any(map(wrong, lesson))), None)
        while first is not None and len(self._past) > first:
            self.belief, lesson = self._past.pop()
            self._waiting.appendleft(lesson)
        kept = ([observation for observation in lesson if not wrong(observation)] for lesson in self._waiting)
        self._waiting = deque(filter(None, kept))
        return first is not None

    def learn(self, observations: list[Observation], grade: float) -> None:
        if observations:
            self._waiting.append(observations)
        for _ in range(min(len(self._waiting), _LESSONS_PER_BLOCK)):
            self._past.append((self.belief, lesson := self._waiting.popleft()))
            self.belief = self.belief.learn(lesson, grade)
        while self._past and self.belief.at.time - self._past[0][1][0].end > _KEPT_S:
            self._past.popleft()
