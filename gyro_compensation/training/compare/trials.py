"""Runs each kind of method over the recordings, causally, and keeps its forecasts."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.block_log import BlockLogger
from ...analysis.blocks import Rows
from ...analysis.blocks import runs as true_runs
from ...core.compensator import Compensator
from ...core.samples import Samples
from ...core.settings import Settings
from ...core.thermal.runner import Thermal
from ...core.units import Array, Mask
from ...papers import Forecaster
from ...storage.model import Model
from ..drift.series import gaps_s, observations
from .scoring import Forecasts, minute_means
from .split import Run

Reader = Callable[[], Iterable[Samples]]
"""Gives a recording's chunks, each time it is called."""

# "The last mean" is the one of these lengths that does best on the fitted data, for each axis.
HOLD_S = (4.0, 15.0, 60.0, 240.0)


@dataclass(frozen=True)
class Trial:
    forecasts: list[Forecasts]
    """One per run."""
    step_s: float | None = None
    """CPU time per block."""


def do_nothing(runs: Sequence[Run]) -> Trial:
    levels = [_levelled(run, np.zeros_like(run.block_log.mean)) for run in runs]
    return Trial([Forecasts(level, level) for level in levels])


def hold_last_mean(runs: Sequence[Run]) -> Trial:
    return Trial(_held(runs, [np.zeros_like(run.block_log.mean) for run in runs]))


def thermal_trial(runs: Sequence[Run], model: Model) -> Trial:
    """From temperature alone; through a minute, with the last mean of what it leaves, as a robot has."""
    start, outputs = time.process_time(), []
    for run in runs:
        thermal, steps = Thermal(model), np.diff(run.block_log.time, prepend=0.0)
        outputs.append(np.reshape(list(map(thermal.update, run.block_log.temperature, steps)), (-1, 3)))
    step_s = (time.process_time() - start) / sum(map(len, outputs))
    held = _held(runs, outputs)
    return Trial(
        [Forecasts(_levelled(r, o), h.minute) for r, o, h in zip(runs, outputs, held, strict=True)], step_s
    )


def drift_trial(runs: Sequence[Run], model: Model) -> Trial:
    """On the raw rates, as the papers do. At each hidden minute a copy goes on with no observations."""
    forecasts, spent_s = [], 0.0
    for run in runs:
        forecaster = model.forecaster()
        assert forecaster is not None
        step, minute = np.full((2, len(run.hidden), 3), np.nan)
        blind, gaps = forecaster, gaps_s(run.block_log).tolist()
        begins = np.diff(run.minute, prepend=-1) != 0
        for block, (duration, observed) in enumerate(observations(run.block_log, np.zeros(3))):
            if run.hidden[block]:
                blind = copy.deepcopy(forecaster) if begins[block] else blind
                minute[block] = _advance(blind, gaps[block], duration, None)
            start = time.process_time()
            step[block] = _advance(forecaster, gaps[block], duration, observed)
            spent_s += time.process_time() - start
        forecasts.append(Forecasts(step, minute))
    return Trial(forecasts, spent_s / sum(len(run.hidden) for run in runs))


def node_trials(
    runs: Sequence[Run],
    readers: Sequence[Reader],
    settings: Settings,
    models: Sequence[Model | None],
    tell: Callable[[float], None] = lambda share: None,
) -> list[Trial]:
    """The whole compensator on the samples, for each model. The recordings are read once for all of them."""
    passes: list[list[_NodePass]] = []
    total, done = sum(int(run.block_log.count.sum()) for run in runs), 0
    for run, read in zip(runs, readers, strict=True):
        passes.append([_NodePass(run, settings, model) for model in models])
        for chunk, block, after_seam in _samples_of(run, read):
            for each in passes[-1]:
                if after_seam:
                    each.restart()
                each.add(chunk, block)
            tell((done := done + len(chunk)) / total)
    blocks = sum(len(run.hidden) for run in runs)
    return [
        Trial([each.finish() for each in own], sum(each.spent_s for each in own) / blocks)
        for own in zip(*passes, strict=True)
    ]


def _samples_of(run: Run, read: Reader) -> Iterator[tuple[Samples, Rows, bool]]:
    """The samples of the run's blocks, the block of each, and whether samples were skipped before them."""
    starts, first = run.block_log.first, 0
    ends = starts + run.block_log.count
    seams = set(starts[1:][starts[1:] > ends[:-1]].tolist())
    for chunk in read():
        rows = first + np.arange(len(chunk))
        block = np.searchsorted(starts, rows, "right") - 1
        for start, stop in true_runs((block >= 0) & (rows < ends[block])):
            yield chunk[start:stop], block[start:stop], first + start in seams
        if (first := first + len(chunk)) >= ends[-1]:
            return


class _NodePass:
    """One model on one run: once with all samples, and once without each of the outages."""

    def __init__(self, run: Run, settings: Settings, model: Model | None) -> None:
        self._run, self.spent_s = run, 0.0
        self._outages = [np.zeros_like(run.hidden), *(outage for outage in run.outages() if outage.any())]
        self._loggers = [BlockLogger() for _ in self._outages]
        self._compensators = [Compensator(settings, model, on_block=logger) for logger in self._loggers]

    def restart(self) -> None:
        """The node would take what the bias did in the skipped time for a turn."""
        for compensator in self._compensators:
            compensator.reset()

    def add(self, chunk: Samples, block: Rows) -> None:
        start = time.thread_time()
        self._compensators[0].process(chunk)
        self.spent_s += time.thread_time() - start
        for compensator, outage in zip(self._compensators[1:], self._outages[1:], strict=True):
            compensator.process(replace(chunk, rate=np.where(outage[block, None], np.nan, chunk.rate)))

    def finish(self) -> Forecasts:
        count, biases = self._run.block_log.count, []
        for logger, compensator in zip(self._loggers, self._compensators, strict=True):
            found = logger.finish(compensator)
            biases.append(found.bias[np.searchsorted(found.first, count.cumsum() - count, "right") - 1])
        minute = np.full_like(biases[0], np.nan)
        for bias, outage in zip(biases, self._outages, strict=True):
            minute[outage] = bias[outage]
        return Forecasts(biases[0], minute)


def _advance(forecaster: Forecaster, gap_s: float, duration: float, observed: Array | None) -> Array | float:
    """Take one block, and return the forecast that was made for it."""
    if gap_s:
        forecaster.update(gap_s, None)
    forecast = forecaster.forecast()
    forecaster.update(duration, observed)
    return np.nan if forecast is None else forecast


def _levelled(run: Run, output: Array) -> Array:
    """With the run's constant offset, which no model can know: of its fitted part, if it has one."""
    still = run.block_log.still
    blocks: Mask = still & ~run.hidden if (still & ~run.hidden).any() else still
    return output + (run.block_log.mean - output)[blocks].mean(axis=0) if blocks.any() else output


def _held(runs: Sequence[Run], outputs: Sequence[Array]) -> list[Forecasts]:
    def fitted_error(hold_s: float) -> Array:
        errors = []
        for run, output in zip(runs, outputs, strict=True):
            forecast = _hold(run, run.shown.still, output, np.full(3, hold_s))
            errors.append(minute_means(run, run.block_log.mean - forecast.minute, hidden=False))
        return np.nansum(np.vstack(errors) ** 2, axis=0)

    hold_s = np.array(HOLD_S)[np.argmin([fitted_error(length) for length in HOLD_S], axis=0)]
    return [
        _hold(run, run.block_log.still, output, hold_s) for run, output in zip(runs, outputs, strict=True)
    ]


def _hold(run: Run, seen: Mask, output: Array, hold_s: Array) -> Forecasts:
    """`output` plus the mean of what it left in the last `hold_s` (3,) of the blocks `seen`."""
    weight = run.block_log.duration * seen
    left = np.where(seen[:, None], run.block_log.mean - output, 0.0) * weight[:, None]
    rest_s, sums = np.cumsum(np.append(0.0, weight)), np.cumsum(np.vstack([np.zeros(3), left]), axis=0)
    last_mean = np.full(output.shape, np.nan)
    for axis in range(3):
        since = np.maximum(rest_s[:-1] - hold_s[axis], 0.0)
        gained = sums[:-1, axis] - np.interp(since, rest_s, sums[:, axis])
        np.divide(gained, rest_s[:-1] - since, out=last_mean[:, axis], where=rest_s[:-1] > 0)
    return Forecasts(output + last_mean, output + last_mean[np.searchsorted(run.minute, run.minute)])
