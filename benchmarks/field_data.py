"""Real recordings as they are, each with a true heading that does not rest on its own gyro alone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from drives import Drive, Stream
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from gyro_compensation import Samples
from gyro_compensation.core.units import DEG, Array

Span = tuple[float, float]
# These played no part in tuning. Whoever tunes on one must take it off this list.
HELD_OUT = ("katwijk", "pocket-1", "pocket-2", "skateboard")
# The truth is noisy, so it is read as its median over this long, at each end of a span.
READING_S = 8
# A localiser's frame is seldom the IMU's.
MOUNTING = Rotation.from_euler("xz", [180, 90], degrees=True)


@dataclass(frozen=True)
class Recording:
    drive: Drive
    """Its true rate is unknown, and NaN."""
    turned: Stream
    """The true angle turned about the vertical."""
    slowest: float
    """The speed in m/s above which its course counts."""

    def samples(self, **references: Stream) -> Samples:
        return self.drive.samples(**references)

    def stops(self) -> Array:
        """The first row of each, and the row after its last."""
        return np.flatnonzero(np.diff(np.r_[0, self.drive.still, 0])).reshape(-1, 2)

    def heading_error(self, rate: Array) -> Array:
        """In degrees, at the times of the truth."""
        heading = cumulative_trapezoid((rate * self.drive.up).sum(1), self.drive.time, initial=0)
        return (np.interp(self.turned[0], self.drive.time, heading) - self.turned[1]) / DEG

    def drifts(self, rate: Array, spans: list[Span]) -> list[float]:
        """The heading error gained over each span, in degrees a minute."""
        time, error = self.turned[0], self.heading_error(rate)
        ends = ([np.abs(time - end) < READING_S / 2 for end in span] for span in spans)
        return [
            60 * (np.median(error[b]) - np.median(error[a])) / (np.median(time[b]) - np.median(time[a]))
            for a, b in ends
            if min(a.sum(), b.sum()) > 1
        ]


def load(folder: Path, held_out: bool) -> list[Recording]:
    """A walker's or an aircraft's course is no heading. Such recordings have no independent truth."""
    paths = [path for path in sorted(folder.glob("field/*.npz")) if not np.load(path)["sideways"]]
    if not paths:
        raise SystemExit(f"{folder} has no recordings under field/; docs/results.md lists them")
    return [_read(path) for path in paths if (path.stem in HELD_OUT) == held_out]


def _read(path: Path) -> Recording:
    arrays = {k: v.astype(float) if v.dtype == np.float32 else v for k, v in np.load(path).items()}
    references = {k: (arrays[f"{k}_time"], arrays[k]) for k in ("pose", "velocity", "fix") if k in arrays}
    if arrays["full_pose"]:
        time, pose = references["pose"]
        references["pose"] = time, (Rotation.from_quat(pose) * MOUNTING).as_quat()
    time, gyro, accel, up, still = (arrays[name] for name in ("time", "gyro", "accel", "up", "still"))
    drive = Drive(path.stem, time, gyro, accel, gyro * np.nan, up, still, references)
    return Recording(
        replace(drive, temperature=arrays.get("temperature")),
        (arrays["turned_time"], arrays["turned"]),
        float(arrays["slowest"]),
    )
