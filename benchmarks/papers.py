"""The papers' gains on the public recordings, their way and on left-out data.

    python benchmarks/papers.py [DATA_FOLDER] [--part thermal|drift|node]

Every figure is a ratio of errors, as the geometric mean of the axes. Above 1 the method helps.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pywt

from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.units import Array
from gyro_compensation.papers import PREDICTORS
from gyro_compensation.papers.argm_iarma import systematic
from gyro_compensation.papers.grey import adaptive_gm
from gyro_compensation.papers.spec import Spec
from gyro_compensation.papers.state_space import StateSpace
from gyro_compensation.papers.trend import Trend
from gyro_compensation.recordings import ReadOptions, open_recording
from gyro_compensation.storage.model import parse_model
from gyro_compensation.storage.model_info import ModelInfo
from gyro_compensation.training import drift
from gyro_compensation.training.compare import overall, trials
from gyro_compensation.training.compare.comparison import Bench
from gyro_compensation.training.compare.scoring import block_error, minute_error
from gyro_compensation.training.compare.split import Run, split
from gyro_compensation.training.drift import arima, arima_elman, arma, elman, rgm
from gyro_compensation.training.drift.method import DriftFit, delayed, replay
from gyro_compensation.training.drift.separation import LEVELS, WAVELET
from gyro_compensation.training.drift.series import DriftSeries, make_series
from gyro_compensation.training.model_file import encode_model

MPU = ReadOptions(
    gyro_unit="1/16.4 deg/s", columns="temperature=dTemp", temperature_unit="1/340 degC + 36.53"
)
RECORDINGS = {
    "chamber": (["thermal/chamber-cycle.csv"], ReadOptions(gyro_unit="rad/s")),
    "gimbal": (["thermal/gimbal-ramp.csv"], ReadOptions(gyro_unit="deg/s")),
    "mpu6050": (["thermal/mpu6050-warmup.csv"], MPU),
    "tag": (["thermal/tag-run2.csv.gz", "thermal/tag-run1.csv.gz"], ReadOptions()),
    "adis16405": (["static/adis16405.csv.gz"], ReadOptions(sample_rate=100)),
}
# The time over which each paper averages the rates before it takes their spread. Chen's is not in our copy.
AVERAGED_S = {
    "polynomial": 100,
    "mlr": 100,
    "rbf": 100,
    "kohonen-ols-rbf": 100,
    "bp": 10,
    "pso-bp": 10,
    "elm": 10,
    "eemd-elm": 10,
}
XU = {"arima": arima.fit, "elman": elman.fit, "arima-elman": arima_elman.fit}


@dataclass
class Case:
    name: str
    readers: list[trials.Reader]

    @cached_property
    def runs(self) -> list[Run]:
        parts = split([log_blocks(read()) for read in self.readers])
        print(f"Left out of {self.name}: {parts.words}.\n", flush=True)
        return parts.runs

    @cached_property
    def bench(self) -> Bench:
        return Bench(self.runs)

    @cached_property
    def fitted(self) -> DriftSeries:
        """The fitted blocks with their gaps closed, since the papers' records have none."""
        series = make_series([run.shown for run in self.runs], [np.zeros(3)] * len(self.runs))
        return DriftSeries(series.values[series.known], series.step_s)


Gains = Iterator[tuple[str, str, float]]
"""The table, the row and the figure."""


def gain(before: Sequence[float] | Array | None, after: Sequence[float] | Array | None) -> float:
    assert before is not None and after is not None
    return overall(list(before)) / overall(list(after))


def spread(runs: Sequence[Run], subtracted: Sequence[Array], seconds: float, *, hidden: bool) -> Array:
    """The standard deviation of the means over `seconds`, on one side of the split."""
    means = []
    for run, bias in zip(runs, subtracted, strict=True):
        blocks = run.scorable & (run.hidden == hidden)
        starts = np.flatnonzero(np.diff(run.block_log.time[blocks] // seconds, prepend=-1))
        duration = run.block_log.duration[blocks, None]
        total = np.add.reduceat(duration, starts)
        sums = np.add.reduceat((run.block_log.mean - bias)[blocks] * duration, starts)
        means.append((sums / total)[total[:, 0] >= seconds / 3])  # the mpu6050 log is half pauses
    return np.vstack(means).std(axis=0)


def thermal_gains(case: Case) -> Gains:
    for name, seconds in AVERAGED_S.items():
        trial = trials.thermal_trial(case.runs, case.bench.model(name, None)[0])
        for table, hidden in (("Thermal, fitted data", False), ("Thermal, left-out data", True)):
            before = spread(case.runs, [np.zeros(3)] * len(case.runs), seconds, hidden=hidden)
            after = spread(case.runs, [forecast.step for forecast in trial.forecasts], seconds, hidden=hidden)
            yield table, name, gain(before, after)


def rms(errors: Array) -> Array:
    return np.sqrt(np.nanmean(errors**2, axis=0))


def one_step(name: str, fitted: DriftFit, values: Array) -> Array:
    model = parse_model(encode_model(ModelInfo(noise_density=(0, 0, 0)), None, fitted.graph))
    return delayed(replay(PREDICTORS[name](Spec(fitted.spec, model.run_drift)), values))


def xu_way(series: DriftSeries) -> Gains:
    """The whole record is denoised first, and the error is that against the denoised record.

    The figure is the Allan deviation at one step, which at that time is the angle random walk.
    """
    approximation, *details = pywt.wavedec(series.values, WAVELET, level=LEVELS, axis=0)
    smooth = pywt.waverec([approximation, *(0 * d for d in details)], WAVELET, axis=0)[: len(series.values)]
    forecasts = {"repeat the last value": delayed(smooth)}
    for name, fit in XU.items():
        forecasts[name] = one_step(name, fit(DriftSeries(smooth, series.step_s), levels=0), smooth)
    for name, forecast in forecasts.items():
        before, after = (rms(np.diff(values, axis=0)) for values in (series.values, smooth - forecast))
        yield "Xu's way", name, gain(before, after)


def emd_way(series: DriftSeries) -> Gains:
    """The spread of the record over the one-step error on it, with EMD applied to the whole record first."""
    values, grey = series.values, rgm.fit(series)
    slow = np.column_stack([systematic(axis, grey.spec["stride"]) for axis in values.T])
    fast = DriftSeries(values - slow, series.step_s)
    both = replay(Trend(Spec(grey.spec), adaptive_gm), slow)
    both += replay(StateSpace(Spec(arma.fit(fast).spec)), fast.values)
    forecasts = {
        "repeat the last value": delayed(values),
        "rgm": one_step("rgm", grey, values),
        "arma": one_step("arma", arma.fit(series), values),
        "argm-iarma": delayed(both),
    }
    for name, forecast in forecasts.items():
        yield "The EMD paper's way", name, gain(values.std(axis=0), rms(values - forecast))


def drift_gains(case: Case) -> Gains:
    yield from xu_way(case.fitted)
    yield from emd_way(case.fitted)
    yield from left_out_gains(case)


def left_out_gains(case: Case) -> Gains:
    held = trials.hold_last_mean(case.runs).forecasts
    scores: dict[str, Callable[..., list[float] | None]] = {
        "Drift, left out, one step: gain over holding the last mean": partial(block_error, hidden=True),
        "Drift, left out, a minute unobserved: gain over holding the last mean": minute_error,
    }
    for name in drift.METHODS:
        forecasts = trials.drift_trial(case.runs, case.bench.model(None, name)[0]).forecasts
        for table, score in scores.items():
            yield table, name, gain(score(case.runs, held), score(case.runs, forecasts))


def node_gains(case: Case) -> Gains:
    def error(name: str | None) -> list[float] | None:
        model = case.bench.model(None, name)[0] if name else None
        return minute_error(
            case.runs, trials.node_trials(case.runs, case.readers, Settings(), [model])[0].forecasts
        )

    table, alone = "In the node, a minute unobserved: gain over the node with no model", error(None)
    yield (
        table,
        "hold the last mean",
        gain(alone, minute_error(case.runs, trials.hold_last_mean(case.runs).forecasts)),
    )
    for name in drift.METHODS:
        yield table, name, gain(alone, error(name))


# Each with the recording that it skips: one has no temperature, the other would take an hour.
PARTS = {"thermal": (thermal_gains, "adis16405"), "drift": (drift_gains, ""), "node": (node_gains, "tag")}


def print_table(title: str, rows: dict[str, dict[str, float]]) -> None:
    names = list(next(iter(rows.values())))
    print(f"### {title}\n\n| Method | {' | '.join(names)} | All |\n| --- |{' ---: |' * (len(names) + 1)}")
    for method, gains in rows.items():
        cells = [f"{g:.{2 if g < 10 else 1}f}" for g in (*gains.values(), overall(gains.values()))]
        print(f"| {method} | {' | '.join(cells)} |")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "data", nargs="?", type=Path, default=Path(__file__).resolve().parents[2] / "shared/data"
    )
    parser.add_argument("--part", choices=list(PARTS))
    arguments = parser.parse_args()
    cases = [
        Case(name, [open_recording(arguments.data / path, options).chunks for path in paths])
        for name, (paths, options) in RECORDINGS.items()
    ]
    for measure, skipped in [PARTS[arguments.part]] if arguments.part else PARTS.values():
        tables: dict[str, dict[str, dict[str, float]]] = {}
        for case in cases:
            for table, method, figure in measure(case) if case.name != skipped else ():
                tables.setdefault(table, {}).setdefault(method, {})[case.name] = figure
        for title, rows in tables.items():
            print_table(title, rows)


if __name__ == "__main__":
    main()
