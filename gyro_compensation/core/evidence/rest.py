"""The rest detector: it decides which quiet blocks show the bias and which a smooth turn.

A block is learned only once the next ones confirm it. Their mean is compared with the bias as it
was believed just now, some seconds ago and a minute ago, so that a turn that builds up slowly is
found as well as one that starts at once. Whatever was learned since it began is then taken back.
"""

from __future__ import annotations

import numpy as np

from ..drift.bank import Belief, Forecast
from ..drift.conditions import Conditions
from ..settings import Settings
from ..status import Verdict
from ..units import DEG, Array
from .stretch import STEADY_BLOCKS, Entry, Stretch, pooled
from .turn import Outcome, Turn

# Quiet time that must follow a block before it is learned: two blocks, or one of a slow sensor.
_CONFIRM_S = 1.9
# As a stop goes on, learning several blocks at once loses nothing and saves most of the work.
_BATCH_SHARE, _LONGEST_BATCH_S = 0.25, 7.9
# Ages, in learned blocks, of the older beliefs; the oldest one kept is compared with as well.
_AGES = (8, 24)
# A turn began where the rate was a tenth of the way to it, less this guard.
_ONSET_SHARE, _GUARD_BLOCKS = 0.1, 2
# Steady blocks that set the bias at the start, or on outside evidence.
_FIRST_BLOCKS = 3
# A turn is judged on `STEADY_BLOCKS` blocks, or on those of a slow sensor that last this long.
_SETTLE_S = 5.5
# Further than this from the expected bias, the first rest starts from nothing.
_EXPECTED_SIGMAS = 3.0


class RestDetector:
    def __init__(self, settings: Settings) -> None:
        self._max_bias, self._timeout_s = settings.max_bias_dps * DEG, settings.relearn_timeout_s
        self.belief: Belief | None = None
        self.verdict = Verdict.WAITING
        self.learned: list[Entry] = []
        """The blocks that the latest update learned."""
        self.revised = False
        """The latest update took back or replaced what had been learned."""
        self.learning_s = 0.0
        """How much of the present stop has been learned."""
        self.trust = np.ones(3)
        """For a new belief: see `Belief.start`."""
        self.expected: Forecast | None = None
        """The bias by a model or an earlier run, until the first rest."""
        self._stretch = Stretch()
        self._waiting = 0
        self._turn: Turn | None = None
        self._timed_out: Array | None = None
        self._doubted = False

    @property
    def oldest_open(self) -> Entry | None:
        """The first block whose verdict may still change."""
        return self._stretch.entries[0] if self._stretch.entries else None

    def doubt(self) -> None:
        """What was taken for rest was motion: let the next steady blocks set the bias."""
        self._doubted, self._turn = True, None
        self._waiting = self._stretch.steady = 0

    def restart(self, at: Conditions, trust: Array) -> None:
        """Keep the bias, and forget how it follows temperature."""
        self.trust = trust
        if self.belief:
            self.belief = Belief.start(at, *self.belief.forecast(at), self._stretch.density, self.trust)
        self._stretch.clear()
        self._waiting, self.learning_s = 0, 0.0

    def update(self, entry: Entry, density: Array) -> None:
        """Take a block, whose verdict is WAITING if it is quiet. `density` is the noise density."""
        self.learned, self.revised = [], False
        if entry.verdict is Verdict.WAITING and max(map(abs, entry.mean.tolist())) > self._max_bias:
            entry.verdict = Verdict.TURNING
        if entry.verdict is not Verdict.WAITING:
            self._interrupt(entry)
            return
        self._stretch.add(entry, density)
        self._waiting = min(self._waiting + 1, len(self._stretch.entries))
        if self.belief is None or self._doubted:
            self.verdict = Verdict.WAITING
            if self._stretch.steady >= _FIRST_BLOCKS:
                self._relearn(self._stretch.latest(self._stretch.steady))
        elif self._turn:
            self._watch(self._turn, self.belief)
        else:
            self._confirm(self.belief, min(_BATCH_SHARE * self.learning_s, _LONGEST_BATCH_S))

    def _interrupt(self, entry: Entry) -> None:
        if self.belief and self.learning_s and not self._doubted:
            self._confirm(self.belief, 0.0)
        self._stretch.clear()
        self._waiting, self.learning_s, self.verdict = 0, 0.0, entry.verdict
        if self._turn and self.belief and entry.verdict not in (Verdict.MISSING, Verdict.FROZEN):
            self._turn.moved(entry, self.belief)

    def _confirm(self, belief: Belief, batch_s: float) -> None:
        window = self._stretch.latest(self._waiting)
        ready = _confirmed(window)
        steady = self._stretch.steady >= len(window)
        if not self.learning_s:
            self.verdict = Verdict.WAITING
            if not steady:  # still coming to a halt
                self._waiting = self._stretch.steady
                return
        if steady and (not ready or ready[-1].span.end - ready[0].span.start < batch_s):
            return
        at, mean, variance = pooled(window if steady else window[-1:])
        older = [entry.before for entry in self._stretch.entries if entry.before]
        for reference in (*older[:1], *(older[-age] for age in _AGES[::-1] if age < len(older)), belief):
            forecast = reference.forecast(at)
            difference = mean - forecast.bias
            if not self._stretch.explains(difference, forecast.variance + variance, reference.at, at):
                self._begin_turn(reference, difference)
                return
        if steady:
            self._learn(ready, belief)
        else:
            self._waiting = self._stretch.steady

    def _learn(self, entries: list[Entry], belief: Belief) -> None:
        self.belief = belief.learn(*pooled(entries), self._stretch.density)
        for entry in entries:
            entry.before, entry.verdict = belief, Verdict.STILL
            self.learning_s += entry.span.duration
        self._waiting -= len(entries)
        self.learned += entries
        self.verdict = Verdict.STILL

    def _relearn(self, entries: list[Entry], *, drifted: bool = False) -> None:
        """Take these blocks for the bias, whatever was believed."""
        entries = self._unlearned(entries)
        first = entries[0]
        if self.belief:
            self.belief = self.belief.reopened(first.at, first.mean, drifted=drifted)
        else:
            self.belief = self._first_belief(first)
        self._doubted, self.revised = False, True
        self._resume(entries)
        for entry in entries:
            entry.before = None  # there is no going back to a belief with no level

    def _first_belief(self, entry: Entry) -> Belief:
        """An offset that seems to have survived the power-up helps when the first stop is disturbed."""
        density, expected = self._stretch.density, self.expected
        if expected and ((entry.mean - expected.bias) ** 2 < _EXPECTED_SIGMAS**2 * expected.variance).all():
            return Belief.start(entry.at, *expected, density, self.trust)
        return Belief.start(entry.at, entry.mean, None, density, self.trust)

    def _unlearned(self, entries: list[Entry]) -> list[Entry]:
        since = self.belief.at.time if self.belief else 0.0
        return [e for e in entries if e.verdict is not Verdict.STILL and e.at.time >= since] or entries[-1:]

    def _resume(self, entries: list[Entry]) -> None:
        for entry in self._stretch.entries:
            entry.before = None
        for entry in entries:
            entry.verdict = Verdict.WAITING
        self._turn, self._waiting, self.verdict = None, len(entries), Verdict.WAITING
        for entry in _confirmed(entries):
            assert self.belief
            self._learn([entry], self.belief)

    def _begin_turn(self, reference: Belief, difference: Array) -> None:
        """Find where the rate left the reference, and take back what was learned from there on."""
        entries = [entry for entry in self._stretch.entries if entry.at.time >= reference.at.time]
        direction = difference / (difference @ difference)
        shares = [min(float(direction @ (e.mean - reference.forecast(e.at).bias)), 1.0) for e in entries]
        onset = int(np.cumsum([0.0, *(share - _ONSET_SHARE for share in shares)]).argmin())
        taken_back = entries[max(min(onset - _GUARD_BLOCKS, len(entries) - self._waiting), 0) :]
        if earlier := next((entry.before for entry in taken_back if entry.before), None):
            self.belief, self.revised = earlier, True
        for entry in taken_back:
            entry.verdict, entry.before = Verdict.TURNING, None
        self._turn = Turn(entries[-1], difference, self.learning_s > 0, self._timeout_s)
        self.learning_s, self.verdict = 0.0, Verdict.TURNING

    def _watch(self, turn: Turn, belief: Belief) -> None:
        entries = self._stretch.latest(min(self._stretch.steady, STEADY_BLOCKS))
        entries[-1].verdict = self.verdict = Verdict.TURNING
        if len(entries) >= _FIRST_BLOCKS and all(entry.vouched for entry in entries[-_FIRST_BLOCKS:]):
            self._timed_out = None
            self._relearn(entries[-_FIRST_BLOCKS:])
            return
        turn.consult_gravity(belief, self._stretch)
        steady_s = entries[-1].span.end - entries[0].span.start
        if len(entries) < (_FIRST_BLOCKS if steady_s >= _SETTLE_S else STEADY_BLOCKS):
            return
        outcome = turn.judge(entries, belief, self._stretch)
        if outcome is Outcome.OVER:
            self._resume(self._unlearned(entries))
        elif outcome is not Outcome.TURNING or self._undoes_timeout(turn.difference, entries[-1].mean):
            self._timed_out = turn.difference if outcome is Outcome.TIMED_OUT else None
            self._relearn(entries, drifted=outcome is Outcome.BIAS and not turn.began_at_rest)

    def _undoes_timeout(self, difference: Array, rate: Array) -> bool:
        """A turn that outlasted the timeout has ended: the rate stepped back, and towards zero."""
        if self._timed_out is None:
            return False
        left, size = np.linalg.norm(difference + self._timed_out), np.linalg.norm(self._timed_out)
        return bool(left < size / 4 and np.linalg.norm(rate) < np.linalg.norm(rate - difference))


def _confirmed(window: list[Entry]) -> list[Entry]:
    return [entry for entry in window if window[-1].span.end - entry.span.end >= _CONFIRM_S]
