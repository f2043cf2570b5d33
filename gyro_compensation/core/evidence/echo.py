"""Whether a reference is made from this gyro, or from the node's own output: it follows the very noise."""

from __future__ import annotations

from collections import deque
from itertools import pairwise

# It must follow this share of the calm gyro's changes of rate, over so many spans. Changes beyond so many
# sigmas of the noise are real, and a sound reference follows those too.
_SHARE, _SPANS, _SIGMAS = 0.9, 6, 3.0


class Echo:
    def __init__(self) -> None:
        self.found = False
        self._rates: deque[tuple[float, float, float]] = deque(maxlen=_SPANS)

    def update(self, rates: tuple[float, float, float], noise: float) -> None:
        """A span's rates of the reference, the gyro and the output. `noise` is the calm gyro's, else zero."""
        self._rates.append(rates)
        if not noise:
            self._rates.clear()
        if len(self._rates) < _SPANS:
            return
        changes = [[new - old for old, new in zip(*pair, strict=True)] for pair in pairwise(self._rates)]
        power = sum(gyro**2 for _, gyro, _ in changes)
        missed = min(sum((change[0] - change[own]) ** 2 for change in changes) for own in (1, 2))
        if 0 < power < len(changes) * (_SIGMAS * noise) ** 2:
            self.found = missed < (1 if self.found else 1 - _SHARE) * power
