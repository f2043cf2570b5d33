"""Heading error beside the peers, on other routes, with stages switched off, and the two-sigma share.

The errors are those of real gyros; the motion is simulated. A gain is the best peer's error over ours.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import peers
from public_data import at_rest, data_folder
from scipy.ndimage import uniform_filter1d
from scipy.stats import gmean
from stop_and_go import Drive, Schedule, gravity_along

from gyro_compensation import Compensator, Samples, restore_state, save_state
from gyro_compensation.core.block_log import BlockLogger, log_blocks
from gyro_compensation.core.drift import drift, hypotheses
from gyro_compensation.core.storage.model import Model, parse_model
from gyro_compensation.core.stream.noise import Noise
from gyro_compensation.training import train

BRISK, SLOW = Schedule(60, 180, 20), Schedule(300, 3000, 200)
RUNS = dict.fromkeys(("gimbal-ramp", "chamber-cycle", "mpu6050-warmup", "adis16405"), BRISK)
RUNS |= {"tag-run1": SLOW, "tag-run2": SLOW}
CALIBRATIONS = {"tag-run2": "tag-run1", "tag-run1": "tag-run2"}
# Seed, and factors on the first stop, the drives and the later stops.
VARIANTS = {
    "another seed": (1, 1, 1, 1),
    "drives a third as long, stops half": (2, 0.5, 1 / 3, 0.5),
    "drives and stops twice as long": (3, 2, 2, 2),
    "stops half as long": (4, 0.5, 1, 0.5),
}
Drives = dict[tuple[str, int], Drive]


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def drives(folder: Path, seed: int = 0, *factors: float) -> Drives:
    return {
        (name, axis): Drive(at_rest(folder, name), axis, Schedule(*np.multiply(plan, factors or 1)), seed)
        for name, plan in RUNS.items()
        for axis in range(3)
    }


def ours(drive: Drive, model: Model | None = None, **changes: None) -> float:
    return drive.error_deg(Compensator(model=model).process(replace(drive.samples, **changes)).bias)


def summary(label: str, gains: Iterable[float]) -> None:
    gains = list(gains)
    row(label, float(gmean(gains)), min(gains), sum(gain < 1 for gain in gains))


def per_axis(cases: Drives, errors: Callable[[str, Drive], dict[str, float]]) -> list[float]:
    gains = []
    for (name, axis), drive in cases.items():
        *others, own = (found := errors(name, drive)).values()
        if not gains:
            header("Recording", *found, "Gain")
        gains.append(min(others) / own)
        row(f"{name} {'xyz'[axis]}", *others, own, gains[-1])
    return gains


def with_saved_state(drive: Drive, earlier: Drive) -> float:
    """The error of a second run that starts from what a first one, also stop-and-go, left."""
    first, second = Compensator(), Compensator()
    first.process(earlier.samples)
    with tempfile.TemporaryDirectory() as folder:
        save_state(Path(folder) / "state.json", first)
        restore_state(Path(folder) / "state.json", second)
    return drive.error_deg(second.process(drive.samples).bias)


def switches() -> Iterator[tuple[str, AbstractContextManager[object], dict[str, None]]]:
    middle = np.where(np.arange(len(hypotheses.LOG_ODDS)) == len(hypotheses.LOG_ODDS) // 2, 0.0, -1e9)
    yield "no temperature", nullcontext(), {"temperature": None}
    yield "no accelerometer", nullcontext(), {"accel": None}
    yield (
        "one hypothesis in place of the bank",
        patch.object(drift, "_weights", lambda *_: np.tile(np.exp(middle), (3, 1))),
        {},
    )
    yield "no evidence shared between axes", patch.object(drift, "_SHARED_S", 1e-9), {}
    yield "no curvature", patch.object(drift, "_CURVATURE_SHARE", 0.0), {}
    yield "no wavelet low band", patch.object(Noise, "_measure_low_band", lambda *_: 0), {}


def two_sigma_share(drive: Drive) -> float:
    """Of the time in motion. The true bias is the recording's mean over the 15 % of a drive around it."""
    logger = BlockLogger()
    compensator = Compensator(on_block=logger)
    compensator.process(drive.samples)
    blocks, rate = logger.finish(compensator), drive.run.rate
    longest_drive = np.diff(np.flatnonzero(drive.parked)).max()
    truth = uniform_filter1d(rate, int(0.15 * longest_drive), axis=0)[blocks.first + blocks.count // 2]
    inside = np.abs(truth - blocks.bias) <= 2 * blocks.bias_deviation
    return float(inside[~drive.parked[blocks.first]].mean())


def main(folder: Path) -> None:
    cases = drives(folder)
    gains = per_axis(cases, lambda _, drive: {**drive.peer_errors, "Ours": ours(drive)})

    models = {}
    for name, other in CALIBRATIONS.items():
        run: Samples = at_rest(folder, other)
        still = replace(run, accel=gravity_along(2, len(run), np.random.default_rng(0)))
        models[name] = parse_model(train([log_blocks([still])]))
    pairs = {key: drive for key, drive in cases.items() if key[0] in CALIBRATIONS}

    def calibrated(name: str, drive: Drive) -> dict[str, float]:
        cubic = drive.cubic_error(at_rest(folder, CALIBRATIONS[name]))
        return {**drive.peer_errors, "cubic + re-zero": cubic, "Ours": ours(drive, models[name])}

    model_gains = per_axis(pairs, calibrated)

    header("Case", "Gain", "Worst axis", "Axes lost")
    summary("no model, 18 axes", gains)
    for label, variant in VARIANTS.items():
        summary(label, (min(d.peer_errors.values()) / ours(d) for d in drives(folder, *variant).values()))
    for label, switch, changes in switches():
        with switch:
            summary(label, (min(d.peer_errors.values()) / ours(d, **changes) for d in cases.values()))
    best = {key: min(list(calibrated(key[0], drive).values())[:-1]) for key, drive in pairs.items()}
    summary("with a model, 6 axes", model_gains)
    summary("the same without the model", (best[key] / ours(drive) for key, drive in pairs.items()))
    summary(
        "the same with the other run's state file",
        (best[n, a] / with_saved_state(drive, cases[CALIBRATIONS[n], a]) for (n, a), drive in pairs.items()),
    )
    flat = [drive for (name, _), drive in cases.items() if name == "adis16405"]
    summary(
        "adis16405 against the mean of all stops",
        (d.error_deg(peers.long_average(d.samples.rate, d.parked)) / ours(d) for d in flat),
    )

    header("Recording", "True bias within two sigma")
    for name in RUNS:
        row(name, f"{two_sigma_share(cases[name, 2]):.1%}")


if __name__ == "__main__":
    main(data_folder(__doc__))
