"""The headline: heading drift on real recordings as they are, beside each peer and with hindsight.

Errors are the RMS of the degrees gained in a minute. They include the truth's noise.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import peers
import textbook
from alone import KNOWN_TO, vqf
from cases import both_ways, geometric_mean, header, rms, row
from field_data import Recording, Span, load
from public_data import data_folder

from gyro_compensation import Compensator, Settings
from gyro_compensation.core.units import Array

OURS, HINDSIGHT, NO_REFERENCE, TEXTBOOK = "ours", "hindsight", "no reference", "textbook"
WITH_SCALE = Settings(correct_scale=True)
# Within this factor of a peer, a case is a tie.
TIE = 1.1
Errors = dict[str, dict[str, float]]
"""By case, then by method."""


@dataclass(frozen=True)
class Run:
    """One pass of every method over a recording, and the spans that are scored."""

    recording: Recording
    spans: list[Span]
    rates: dict[str, Array]


def alone(recording: Recording) -> Run:
    """The peers are told of the stops. With none in the first half, they start from a bias of zero."""
    drive, stops = recording.drive, recording.stops()
    time, gyro = drive.time, drive.gyro
    start, begin = np.zeros(3), time[-1] / 4
    if len(stops) and time[stops[0, 1] - 1] < time[-1] / 2:
        start, begin = gyro[slice(*stops[0])].mean(0), time[stops[0, 1] - 1]
    last_stop = np.zeros_like(gyro)
    for first, end in stops:
        last_stop[end - 1 :] = gyro[first:end].mean(0)
    length = min(60, (time[-1] - begin) / 2)
    live, later = both_ways(recording.samples())
    return Run(
        recording,
        [(a, a + length) for a in np.arange(begin + 4, time[-1] - length - 3, 5)],
        {
            "start-up mean": gyro - start,
            "re-zero": gyro - last_stop,
            "Fusion": gyro - peers.fusion(time, gyro, start),
            "VQF": vqf(drive, start),
            OURS: live.rate,
            HINDSIGHT: later.rate,
        },
    )


def outages(recording: Recording, kind: str) -> Iterator[Run]:
    """Up to three runs, which between them withhold the reference at every time but the beginning."""
    drive, (time, values) = recording.drive, recording.drive.references[kind]
    length, without = min(50, drive.time[-1] / 4), Compensator().process(recording.samples()).rate
    for phase in (1.5, 2.5, 3.5):
        spans = [(a, a + length) for a in np.arange(phase * length, drive.time[-1] - length - 2, 3 * length)]
        if not spans:
            continue
        withheld = np.any([(time > a) & (time < b) for a, b in spans], 0)
        samples = recording.samples(**{kind: (time[~withheld], values[~withheld])})
        tunings = textbook.rates(drive, kind, withheld - 1, recording.slowest, correct_scale=True)
        rates = {f"{TEXTBOOK} {number}": rate for number, rate in enumerate(tunings)}
        rates[NO_REFERENCE] = without
        rates[OURS], rates[HINDSIGHT] = (result.rate for result in both_ways(samples, WITH_SCALE))
        yield Run(recording, spans, rates)


def errors_of(cases: dict[str, list[Run]]) -> Errors:
    """A case with fewer than two spans that the truth covers is left out."""
    errors = {}
    for name, runs in cases.items():
        drifts = {
            method: [drift for run in runs for drift in run.recording.drifts(run.rates[method], run.spans)]
            for method in runs[0].rates
        }
        if len(drifts[OURS]) > 1:
            errors[name] = {method: rms(np.array(values)) for method, values in drifts.items()}
    return errors


def gains(errors: Errors, peer: str, own: str = OURS) -> dict[str, float]:
    return {name: max(case[peer], KNOWN_TO) / max(case[own], KNOWN_TO) for name, case in errors.items()}


def imu_alone(recordings: list[Recording]) -> dict[str, list[Run]]:
    return {each.drive.name: [alone(each)] for each in recordings}


def with_references(recordings: list[Recording]) -> dict[str, list[Run]]:
    """The textbook filter keeps the one tuning that is best over these recordings."""
    cases = {
        f"{each.drive.name}, {kind}": list(outages(each, kind))
        for each in recordings
        for kind in each.drive.references
    }
    errors, names = errors_of(cases), [f"{TEXTBOOK} {number}" for number in range(len(textbook.TUNINGS))]
    best = min(names, key=lambda name: geometric_mean(gains(errors, name).values()))
    for run in (run for runs in cases.values() for run in runs):
        rates = {TEXTBOOK: run.rates[best]} | {n: r for n, r in run.rates.items() if n not in names}
        run.rates.clear()
        run.rates.update(rates)
    return cases


def report(title: str, errors: Errors) -> None:
    methods = list(next(iter(errors.values())))
    header(title, *methods)
    for name, case in errors.items():
        row(name, *case.values())
    header("Over", "Gain", "Worst", "Won, tied, lost", "Gain with hindsight")
    for peer in methods[:-2]:
        own, later = (np.array([*gains(errors, peer, method).values()]) for method in (OURS, HINDSIGHT))
        won, lost = (own > TIE).sum(), (own < 1 / TIE).sum()
        figures = (f"{figure:.2f}" for figure in (geometric_mean(own), own.min()))
        row(peer, *figures, f"{won}, {len(own) - won - lost}, {lost}", f"{geometric_mean(later):.2f}")


def main(folder: Path) -> None:
    for held_out, group in enumerate(("tuned on", "held out")):
        recordings = load(folder, bool(held_out))
        report(f"IMU alone, {group}", errors_of(imu_alone(recordings)))
        report(f"Outages, {group}", errors_of(with_references(recordings)))


if __name__ == "__main__":
    main(data_folder(__doc__))
