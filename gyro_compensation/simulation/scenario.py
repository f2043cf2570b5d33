"""What the demo trains on and drives through: a simulated gyro, or the two halves of a recording."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.block_log import BlockLog, log_blocks
from ..core.errors import GyroCompensationError
from ..core.samples import Samples
from ..core.units import Array, Mask
from .drive import Drive, add_drive
from .gyro import simulate_gyro, thermal_cycles

# Every sample makes a round trip through the node, and the demo should be over within a minute.
RATE_HZ = 10.0
MOST_SAMPLES = 10_000
CALIBRATION_S, DRIVE_S = 3600.0, 900.0
# Half of this is trained on; the other half holds a stop, a drive and a stop.
LEAST_REST_S = 120.0
LEAST_STILL_SHARE = 0.5
# A pause in a recording is cut to this: one sample must not stand for hours of heading.
_LONGEST_PAUSE_S = 5.0
# The rest detector needs some blocks to confirm a stop, however slow the sensor.
_STOP_S, _STOP_BLOCKS = 20.0, 10


class ScenarioError(GyroCompensationError):
    """A recording cannot serve as the demo's gyro."""


@dataclass(frozen=True)
class Scenario:
    calibration: BlockLog
    driven: Mask
    """The blocks of `calibration` that the drive is made of, which must stay out of the fit."""
    drive: Drive


def simulated_calibration() -> BlockLog:
    return log_blocks([simulate_gyro(CALIBRATION_S, RATE_HZ, seed=0, profile=thermal_cycles)])


def simulated_scenario(seed: int = 1) -> Scenario:
    """The drive is another power-up of the calibrated gyro, with other temperatures."""
    calibration = simulated_calibration()
    rest = simulate_gyro(DRIVE_S, RATE_HZ, seed)
    # Most drivers publish the temperature less often than the rates.
    once_a_second = np.where(np.arange(len(rest)) % RATE_HZ == 0, 0.0, np.nan)
    assert rest.temperature is not None
    drive = add_drive(replace(rest, temperature=rest.temperature + once_a_second), seed)
    return Scenario(calibration, np.zeros(len(calibration.time), bool), drive)


def recorded_scenario(found: BlockLog, chunks: Iterable[Samples]) -> Scenario:
    """The drive is added to the second half of a recording, or to as much of its end as the demo can play."""
    rest_s, total_s = found.duration[found.still].sum(), found.duration.sum()
    if rest_s < max(LEAST_REST_S, LEAST_STILL_SHARE * total_s):
        raise ScenarioError(
            f"the sensor stands still for {rest_s:.0f} s of {total_s:.0f} s. The demo adds its own motion, "
            f"so it needs a recording at rest throughout, of {LEAST_REST_S:.0f} s or more"
        )
    count = int(found.count.sum())
    merged = max(math.floor(count / total_s / RATE_HZ), 1)
    driven = found.first >= max(count // 2, count - merged * MOST_SAMPLES)
    rest = _merged(chunks, int(found.first[driven][0]), merged)
    rest = replace(rest, time=_even_time(found, driven)[::merged][: len(rest)])

    length_s = float(rest.time[-1])
    stop_s = min(max(_STOP_S, _STOP_BLOCKS * float(np.median(found.duration))), length_s / 4)
    drive = add_drive(
        rest, start_s=min(3 * stop_s, length_s / 4), drive_s=min(6 * stop_s, length_s / 3), stop_s=stop_s
    )
    return Scenario(found, driven, drive)


def _even_time(found: BlockLog, driven: Mask) -> Array:
    """A time for each sample of the driven blocks that, unlike a stamp, never jumps or runs backwards."""
    duration = found.duration[driven]
    lengths = np.minimum(np.append(np.diff(found.time[driven]), duration[-1]), duration + _LONGEST_PAUSE_S)
    edges = np.cumsum(np.append(0, found.count[driven]))
    return np.interp(np.arange(edges[-1]), edges, np.cumsum(np.append(0.0, lengths)))


def _merged(chunks: Iterable[Samples], first: int, size: int) -> Samples:
    """The means of every `size` samples from `first` on, with stamps of zero. Memory stays bounded."""
    means, spare = [], np.empty((0, 7))
    for chunk in chunks:
        part, first = chunk[max(first, 0) :], first - len(chunk)
        accel = np.full(part.rate.shape, np.nan) if part.accel is None else part.accel
        temperature = np.full(len(part), np.nan) if part.temperature is None else part.temperature
        rows = np.vstack([spare, np.column_stack([part.rate, accel, temperature])])
        whole = len(rows) - len(rows) % size
        groups, spare = rows[:whole].reshape(-1, size, 7), rows[whole:]
        known = np.isfinite(groups)
        with np.errstate(invalid="ignore"):  # a group with no value gives NaN, as it should
            means.append(np.where(known, groups, 0.0).sum(axis=1) / known.sum(axis=1))
    table = np.vstack(means)
    present = np.isfinite(table).any(axis=0)
    return Samples(
        np.zeros(len(table)),
        table[:, :3],
        table[:, 3:6] if present[3] else None,
        table[:, 6] if present[6] else None,
    )
