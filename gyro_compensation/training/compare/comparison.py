"""The order of work in a comparison, and the choice at its end."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.block_log import BlockLog
from ...core.settings import Settings
from ...core.storage.model import Model, parse_model
from .. import drift, thermal
from ..errors import TrainingError
from ..trainer import Progress, train
from . import trials
from .scoring import Row, allan_terms, beats, block_error, minute_error, minute_errors, overall, ranked
from .split import Run, split
from .trials import Reader, Trial

DEFAULT_METHOD = "auto"
_NODE_ROWS = 3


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
    bench = Bench(parts.runs, seed, progress)
    rows = bench.baselines()
    thermal_rows = [bench.thermal(name) for name in thermal.METHODS]
    drift_rows = [bench.drift(name) for name in drift.METHODS]

    # Whether a method is worth using shows only beside the tracker that the node has anyway.
    node = partial(bench.node, partial(trials.node_trial, parts.runs, readers, settings or Settings()))
    # The other thermal methods can win on one recording and be far off on the next, so none is advised.
    method = next((row.method for row in thermal_rows if row.method == DEFAULT_METHOD and row.minute), None)
    best_drift = _best(drift_rows)
    node_rows = [node(None, None)]
    node_rows += [node(method, None)] if method else []
    choice = node_rows[-1]
    if best_drift:
        node_rows.append(node(method, best_drift))
        choice = node_rows[-1] if beats(node_rows[-1], choice) else choice

    minutes = sum(len(np.unique(run.minute[run.scorable & run.hidden])) for run in parts.runs)
    return Comparison(
        ranked([*rows, *thermal_rows, *drift_rows, *node_rows]), parts.words, minutes, node_rows[0], choice
    )


def _best(rows: Sequence[Row]) -> str | None:
    errors = {row.method: overall(row.minute) for row in rows if row.minute is not None}
    return min(errors, key=errors.__getitem__, default=None)


class Bench:
    """Makes the rows. Each model is trained as `train` would, and run from its file's bytes."""

    def __init__(self, runs: Sequence[Run], seed: int = 0, progress: Progress | None = None) -> None:
        self._runs, self._seed, self._progress = runs, seed, progress
        self._allan_before = allan_terms(runs, [np.zeros(3)] * len(runs))
        self._models: dict[tuple[str | None, str | None], tuple[Model, float]] = {}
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

    def node(self, run: Callable[[Model | None], Trial], method: str | None, drift_name: str | None) -> Row:
        if not (method or drift_name):
            self._tell(label := "node, no model")
            return self._score(Row(method=label, kind="node"), run(None))
        return self._try(
            f"node, {' + '.join(filter(None, [method, drift_name]))}", "node", method, drift_name, run
        )

    def _try(
        self, label: str, kind: str, method: str | None, drift_name: str | None, run: Callable[[Model], Trial]
    ) -> Row:
        self._tell(label)
        try:
            model, train_s = self.model(method, drift_name)
        except TrainingError as error:
            return Row(method=label, kind=kind, note=str(error))
        options = ["--method", method] if method else []
        options += ["--drift", drift_name] if drift_name else []
        return self._score(Row(method=label, kind=kind, train_s=train_s, train_options=options), run(model))

    def model(self, method: str | None, drift_name: str | None) -> tuple[Model, float]:
        """With the CPU time that its training took."""
        if (method, drift_name) not in self._models:
            shown = [run.shown for run in self._runs]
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

    def _tell(self, label: str) -> None:
        if self._progress:
            self._progress(label, self._done / (len(thermal.METHODS) + len(drift.METHODS) + _NODE_ROWS))
        self._done += 1
