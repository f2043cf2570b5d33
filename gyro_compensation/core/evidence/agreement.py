"""Whether a reference turns when and as the gyro does.

Changes of the turn rate are compared, so the bias plays no part. Doubt is a cumulative sum: it grows
while the reference follows less than half of each change, and its last zero tells since when.
"""

from __future__ import annotations

import math

from ..units import DEG

# A change of the turn rate smaller than this may be the gyro's own.
_LEAST_CHANGE = 0.7 * DEG
# A reference must follow this share of each change. Trust is lost at this much doubt, and doubt is
# capped so that it can return.
_FOLLOWED, _DISTRUST, _MOST_DOUBT = 0.55, 2.5, 6.0
# A reference that follows the gyro's very noise this closely, in so many spans on balance, is made from it.
_ECHO_SHARE, _ECHO_SPANS = 0.3, 3


class Agreement:
    def __init__(self) -> None:
        self.trusted = True
        self.since = -math.inf
        """When it last agreed."""
        self.cause = ""
        """Why it is not trusted and what to do, if more is known than that it does not follow."""
        self._doubt = self._gain = 0.0
        self._echoes, self._disagrees, self._echoing = 0, False, False
        self.interrupt()

    def interrupt(self) -> None:
        self._last: tuple[float, float, float, float] | None = None
        self._rates: tuple[float, float] | None = None

    def update(self, time: float, gyro: float, heading: float, variance: float, noise: float) -> float:
        """Take both headings, the reference's variance, and the gyro's noise density if it is calm.

        Returns the reference's turn rate if that stands out of its noise, else zero.
        """
        last, self._last = self._last, (time, gyro, heading, variance)
        if last is None or not (seconds := time - last[0]) > 0:
            return 0.0
        earlier, self._rates = self._rates, ((gyro - last[1]) / seconds, (heading - last[2]) / seconds)
        rate_variance = (variance + last[3]) / seconds**2
        if earlier:
            change, followed = self._rates[0] - earlier[0], self._rates[1] - earlier[1]
            if abs(change) < 3 * noise / math.sqrt(seconds):
                self._count_echo(abs(followed - change) < _ECHO_SHARE * abs(change))
            elif abs(change) > _LEAST_CHANGE:
                weight = change**2 / (change**2 + 12 * rate_variance + _LEAST_CHANGE**2)
                self._weigh(min(max(followed / change, -1.0), 3.0), weight, last[0])
        self.trusted = not (self._disagrees or self._echoing)
        rate = self._rates[1]
        return rate if rate**2 > 16 * rate_variance + (_LEAST_CHANGE / 3) ** 2 else 0.0

    def _weigh(self, gain: float, weight: float, time: float) -> None:
        self._gain += weight * (gain - self._gain) / 2
        self._doubt = min(max(self._doubt + weight * (_FOLLOWED - gain), 0.0), _MOST_DOUBT)
        self._disagrees = self._doubt > (0.0 if self._disagrees else _DISTRUST)
        if not self._doubt:
            self.since = time
        if not self._echoing:
            mirrored = "turns the opposite way to the gyro: its frame must have z up, as east-north-up has"
            self.cause = mirrored if self._gain < -_FOLLOWED else ""

    def _count_echo(self, echoes: bool) -> None:
        self._echoes = min(max(self._echoes + (1 if echoes else -1), 0), 3 * _ECHO_SPANS)
        self._echoing = self._echoes >= (1 if self._echoing else _ECHO_SPANS)
        if self._echoing:
            self.since = -math.inf
            self.cause = "follows the gyro's own noise, so it is made from this gyro: name one that is not"
