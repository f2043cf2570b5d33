"""Of all that has ruled out rest so far, the one thing to tell a user."""

from __future__ import annotations

from ..status import Verdict

_FIGURES = str.maketrans("", "", "0123456789.e+-")
# A sensor that was calm for this long and still taught nothing was not kept from it by motion.
_CALM_S = 3.0


class Obstacles:
    def __init__(self) -> None:
        self._seen: dict[str, tuple[Verdict, float, str]] = {}
        """By wording: the verdict, for how long, and the latest reason with its figures."""

    def add(self, verdict: Verdict, reason: str, seconds: float) -> None:
        if verdict not in (Verdict.STILL, Verdict.WAITING):
            wording = reason.translate(_FIGURES)
            self._seen[wording] = verdict, seconds + self._seen.get(wording, (verdict, 0.0))[1], reason

    def greatest(self) -> str:
        """Empty if nothing has ruled out rest."""
        ranked = (
            (verdict is Verdict.TURNING and seconds >= _CALM_S, seconds, reason)
            for verdict, seconds, reason in self._seen.values()
        )
        return max(ranked, default=(False, 0.0, ""))[2]
