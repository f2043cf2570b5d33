"""Owns the filter bank, and keeps the last minute's observations so that a source's can be retracted."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from ..observation import Observation
from .bank import FilterBank

# Longer than a turn or a false reference usually takes to show.
_KEPT_S, _MOST_KEPT = 75.0, 100
# A backlog is worked off in so many batches a block, of so many observations, so that no sample waits long.
_BATCHES, _BATCH = 2, 9


class BankHistory:
    def __init__(self, bank: FilterBank) -> None:
        self.bank = bank
        self._past: deque[tuple[FilterBank, list[Observation]]] = deque(maxlen=_MOST_KEPT)
        self._waiting: deque[list[Observation]] = deque()

    def retract(self, source: str, since: float) -> bool:
        """Unlearn what the source has said about the time since then. False if it said nothing."""

        def wrong(observation: Observation) -> bool:
            return observation.source == source and observation.end > since

        first = next((index for index, (_, batch) in enumerate(self._past) if any(map(wrong, batch))), None)
        while first is not None and len(self._past) > first:
            self.bank, batch = self._past.pop()
            self._waiting.appendleft(batch)
        kept = ([observation for observation in batch if not wrong(observation)] for batch in self._waiting)
        self._waiting = deque(filter(None, kept))
        return first is not None

    def learn(self, observations: list[Observation], drift_scale: float) -> Iterator[None]:
        """It pauses before each batch."""
        self._waiting.extend(
            observations[first : first + _BATCH] for first in range(0, len(observations), _BATCH)
        )
        # A jump cannot wait: the next block would be judged against the bias from before it.
        most = len(self._waiting) if any(observation.jump for observation in observations) else _BATCHES
        for _ in range(min(len(self._waiting), most)):
            yield
            self._past.append((self.bank, batch := self._waiting.popleft()))
            self.bank = self.bank.learn(batch, drift_scale)
        while self._past and self.bank.at.time - self._past[0][1][-1].end > _KEPT_S:
            self._past.popleft()
