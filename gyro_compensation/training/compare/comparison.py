"""The order of work in a comparison, and the choice at its end."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...analysis.block_log import BlockLog
from ...core.settings import Settings
from ...storage.model import Model, parse_model
from .. import drift, thermal
from ..errors import TrainingError
from ..trainer import Progress, train
from . import trials
from .excerpts import excerpts
from .scoring import Row, allan_terms, beats, block_error, minute_error, minute_errors, overall, ranked
from .split import Run, split
from .trials import Reader, Trial

Methods = tuple[str | None, str | None]
"""The thermal and the drift method of a model."""

DEFAULT_METHOD = "auto"
# Of the whole work, about so much goes to the rows that run the whole compensator.
_NODE_SHARE = 0.5


@dataclass(frozen=True)
class Comparison:
    rows: list[Row]
    """Least error over a minute first; methods that could not run last."""
    left_out: str
    minutes: int
    """How many were scored."""
    no_model: Row
    """The node on its own."""
    choice: Row
    """The node with the default model, and a drift part if that clearly helps; it may be `no_model`."""

    @property
    def model_pays(self) -> bool:
        return beats(self.choice, self.no_model)


def compare(
    block_logs: Sequence[BlockLog],
    readers: Sequence[Reader],
    settings: Settings | None = None,
    *,
    seed: int = 0,
    progress: Progress | None = None,
) -> Comparison:
    """`readers` give the samples behind each block_log, for the rows that run the whole compensator."""
    parts = split(block_logs)
    scored = [(run, read) for run, read in zip(excerpts(parts.runs), readers, strict=True) if run]
    runs = [run for run, _ in scored]
    bench = Bench(runs, seed, progress, fitted=parts.runs)
    rows = bench.baselines()
    thermal_rows = [bench.thermal(name) for name in thermal.METHODS]
    drift_rows = [bench.drift(name) for name in drift.METHODS]

    # Whether a method is worth using shows only beside the tracker that the node has anyway.
    # The other thermal methods can win on one recording and be far off on the next, so none is advised.
    method = next((row.method for row in thermal_rows if row.method == DEFAULT_METHOD and row.minute), None)
    best_drift = _best(drift_rows)
    set_ups = dict.fromkeys([(None, None), (method, None), (method, best_drift)])
    node_rows = bench.nodes(list(set_ups), [read for _, read in scored], settings or Settings())
    choice = node_rows[1 if method else 0]
    choice = node_rows[-1] if beats(node_rows[-1], choice) else choice

    minutes = sum(len(np.unique(run.minute[run.scorable & run.hidden])) for run in runs)
    whole = sum(len(run.hidden) for run in runs) == sum(len(run.hidden) for run in parts.runs)
    words = parts.words + ", sampled evenly" * (not whole)
    return Comparison(
        ranked([*rows, *thermal_rows, *drift_rows, *node_rows]), words, minutes, node_rows[0], choice
    )


def _best(rows: Sequence[Row]) -> str | None:
    errors = {row.method: overall(row.minute) for row in rows if row.minute is not None}
    return min(errors, key=errors.__getitem__, default=None)


class Bench:
    """Makes the rows. Each model is trained as `train` would, and run from its file's bytes."""

    def __init__(
        self, runs: Sequence[Run], seed: int = 0, progress: Progress | None = None, fitted: Sequence[Run] = ()
    ) -> None:
        """If `runs` are excerpts, `fitted` are the whole ones."""
        self._fitted = fitted or runs
        self._runs, self._seed, self._progress = runs, seed, progress
        self._allan_before = allan_terms(runs, [np.zeros(3)] * len(runs))
        self._models: dict[Methods, tuple[Model, float]] = {}
        self._done = 0

    def baselines(self) -> list[Row]:
        nothing = self._score(Row(method="do nothing", kind="baseline"), trials.do_nothing(self._runs))
        hold = self._score(
            Row(method="hold the last mean", kind="baseline"), trials.hold_last_mean(self._runs)
        )
        return [replace(nothing, allan_after=self._allan_before), hold]

    def thermal(self, name: str) -> Row:
        return self._try(name, "thermal", name, None, partial(trials.thermal_trial, self._runs))

    def drift(self, name: str) -> Row:
        return self._try(name, "drift", None, name, partial(trials.drift_trial, self._runs))

    def nodes(self, set_ups: Sequence[Methods], readers: Sequence[Reader], settings: Settings) -> list[Row]:
        labels = [f"node, {' + '.join(filter(None, set_up)) or 'no model'}" for set_up in set_ups]
        trained = [self._train(label, "node", *each) for label, each in zip(labels, set_ups, strict=True)]
        able = [model for row, model in trained if not row.note]

        def tell(share: float) -> None:
            self._tell("node", 1 - _NODE_SHARE * (1 - share))

        results = iter(trials.node_trials(self._runs, readers, settings, able, tell))
        return [row if row.note else self._score(row, next(results)) for row, _ in trained]

    def _try(
        self, label: str, kind: str, method: str | None, drift_name: str | None, run: Callable[[Model], Trial]
    ) -> Row:
        self._tell(label, (1 - _NODE_SHARE) * self._done / (len(thermal.METHODS) + len(drift.METHODS)))
        self._done += 1
        row, model = self._train(label, kind, method, drift_name)
        return self._score(row, run(model)) if model else row

    def _train(
        self, label: str, kind: str, method: str | None, drift_name: str | None
    ) -> tuple[Row, Model | None]:
        """The row without its scores. It has a note if the method cannot be fitted."""
        if not (method or drift_name):
            return Row(method=label, kind=kind), None
        try:
            model, train_s = self.model(method, drift_name)
        except TrainingError as error:
            return Row(method=label, kind=kind, note=str(error)), None
        options = ["--method", method] if method else []
        options += ["--drift", drift_name] if drift_name else []
        return Row(method=label, kind=kind, train_s=train_s, train_options=options), model

    def model(self, method: str | None, drift_name: str | None) -> tuple[Model, float]:
        """With the CPU time that its training took."""
        if (method, drift_name) not in self._models:
            shown = [run.shown for run in self._fitted]
            if method is None:
                shown = [replace(s, temperature=np.full_like(s.temperature, np.nan)) for s in shown]
            else:
                # `auto` would go on with no thermal part.
                thermal.make_dataset(shown).check()
            start = time.process_time()
            content = train(
                shown, method=method or DEFAULT_METHOD, drift=drift_name, seed=self._seed, validate=False
            )
            self._models[method, drift_name] = parse_model(content), time.process_time() - start
        return self._models[method, drift_name]

    def _score(self, row: Row, trial: Trial) -> Row:
        if (minute := minute_error(self._runs, trial.forecasts)) is None:
            return Row(method=row.method, kind=row.kind, note="the stops are too short for it to forecast")
        return replace(
            row,
            in_sample=block_error(self._runs, trial.forecasts, hidden=False),
            held_out=block_error(self._runs, trial.forecasts, hidden=True),
            minute=minute,
            minute_errors=minute_errors(self._runs, trial.forecasts),
            step_s=trial.step_s,
            allan_before=self._allan_before,
            allan_after=allan_terms(self._runs, [forecast.step for forecast in trial.forecasts]),
        )

    def _tell(self, label: str, share: float) -> None:
        if self._progress:
            self._progress(label, share)
