"""How the sensor moved by its own account: a clock, its attitude, the vertical, and the heading about it.

References are compared with this heading, and so is each set-up. It cancels in the score, so it need
only be near enough the truth to count whole turns and to tell where the vertical is.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from ..analysis.block_log import BlockLog
from ..analysis.blocks import runs
from ..analysis.stamps import StampMender
from ..analysis.summary import GAP_STEPS, ORDINARY_SHARE
from ..core.samples import Samples
from ..core.units import Array, Mask
from .inputs import Rows, Stream

# No gyro measures more, in rad/s; nor an accelerometer, in any unit that drivers use.
_FASTEST, _STRONGEST = 1e3, 1e6
_SHORTEST_GAP_S = 0.25
# A gap counts as this long, so that a clock that jumps by years does not stretch the recording.
_LONGEST_GAP_S = 10.0
# A vehicle's own acceleration averages out over this time, and the gyro holds the attitude meanwhile.
_GRAVITY_S = 10.0
# An estimate has settled once its uncertainty is within this many times its low values.
_SETTLED = 3.0
# What is left of a confirmed stop, once the compensator has cut off its edges.
_SHORTEST_STOP_S = 0.5


class Trajectory:
    """Every array has a row per sample. Times are on a clock that starts at zero and never runs back."""

    def __init__(self, samples: Samples, blocks: BlockLog) -> None:
        """`blocks` are those of a compensator that had the IMU alone."""
        (mended,) = StampMender().watch([Samples(samples.time, samples.rate)])
        self._stamps = mended.time
        self.valid: Mask = np.abs(samples.rate).max(axis=1) < _FASTEST
        self.time, self.step = _clock(self._stamps, self.valid)
        """`step` is the time that each rate stands for; zero where a rate or a stretch is missing."""
        self._lost = np.cumsum(np.diff(self.time, prepend=0.0) - self.step)
        self.raw = np.where(self.valid[:, None], samples.rate, 0.0)
        self.rate = (self.raw - _settled_bias(blocks, len(samples))) * self.valid[:, None]
        self._attitude = _strapdown(self.rate * self.step[:, None])
        up = None if samples.accel is None else self._vertical(samples.accel)
        self.has_gravity = up is not None
        self.up = np.broadcast_to([0.0, 0.0, 1.0], self.rate.shape) if up is None else up
        self._heading = self.turned(self.rate)
        self.stops = self.stops_in(blocks)

    @property
    def duration(self) -> float:
        return float(self.time[-1])

    def stops_in(self, blocks: BlockLog) -> list[slice]:
        """The rows of each stop."""
        edges = np.append(blocks.first, len(self.time))
        stops = (slice(edges[first], edges[end]) for first, end in runs(blocks.still))
        return [rows for rows in stops if self.step[rows].sum() >= _SHORTEST_STOP_S]

    def at_rest(self, stops: list[slice]) -> Mask:
        still = np.zeros(len(self.time), dtype=bool)
        for rows in stops:
            still[rows] = True
        return still

    def turned(self, rate: Array) -> Array:
        """The angle that `rate` adds up to about the vertical."""
        about_up = np.einsum("ij,ij->i", np.where(self.valid[:, None], rate, 0.0), self.up)
        return np.cumsum(about_up * self.step)

    def heading(self, time: Array) -> Array:
        return np.interp(time, self.time, self._heading)

    def attitude(self, time: Array) -> Rotation:
        """From the sensor to a frame that the gyro holds still."""
        rows = self.rows(time)
        back = self.rate[rows] * np.maximum(time - self.time[rows], -self.step[rows])[:, None]
        return self._attitude[rows] * Rotation.from_rotvec(back)

    def rows(self, time: Array) -> Rows:
        return np.minimum(np.searchsorted(self.time, time), len(self.time) - 1)

    def unbroken(self, time: Array) -> Mask:
        """For each step between these times, whether the gyro saw all of it."""
        return np.diff(self._lost[self.rows(time)]) < _SHORTEST_GAP_S

    def age(self, stream: Stream) -> Array:
        """How old each message was by its stamp when it arrived."""
        with np.errstate(invalid="ignore", over="ignore"):
            return self._stamps[stream.rows] - stream.messages[:, 0]

    def _vertical(self, accel: Array) -> Array | None:
        known = np.abs(accel).max(axis=1) < _STRONGEST
        accel = np.where(known[:, None], accel, 0.0)
        size = np.linalg.norm(accel, axis=1)
        if not size.any():
            return None
        usual = float(np.median(size[size > 0]))
        accel *= np.minimum(1.0, 4 * usual / np.maximum(size, usual))[:, None]  # knocks and spikes
        second = self.time.astype(int)
        sums = np.column_stack([np.bincount(second, axis) for axis in self._attitude.apply(accel).T])
        # Some drivers take gravity out, and what is left points nowhere.
        if np.linalg.norm(sums, axis=1).sum() < 0.5 * usual * (size > 0).sum():
            return None
        smooth = gaussian_filter1d(sums, _GRAVITY_S, axis=0, mode="constant")
        held = np.column_stack([np.interp(self.time, np.arange(len(sums)) + 0.5, axis) for axis in smooth.T])
        held[~held.any(axis=1)] = sums.sum(axis=0)
        up = self._attitude.apply(held, inverse=True)
        return up / np.linalg.norm(up, axis=1, keepdims=True)


def _clock(stamps: Array, valid: Mask) -> tuple[Array, Array]:
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.nan_to_num(np.diff(stamps, prepend=stamps[:1]), nan=0.0, posinf=0.0, neginf=0.0)
    forwards = steps[steps > 0]
    ordinary = min(float(np.quantile(forwards, ORDINARY_SHARE)), _LONGEST_GAP_S) if len(forwards) else 0.0
    longest = max(GAP_STEPS * ordinary, _SHORTEST_GAP_S)
    broken = np.abs(steps) > longest
    steps[broken] = np.minimum(np.abs(steps[broken]), max(_LONGEST_GAP_S, longest))
    time = np.maximum.accumulate(np.cumsum(steps))
    return time, np.diff(time, prepend=0.0) * (valid & ~broken)


def _settled_bias(blocks: BlockLog, samples: int) -> Array:
    """Each sample's bias, with the first good estimate in place of those before it."""
    if not len(blocks.time):
        return np.zeros((samples, 3))
    bias, deviation = np.nan_to_num(blocks.bias), blocks.bias_deviation
    first = (deviation <= _SETTLED * np.quantile(deviation, 0.1, axis=0)).argmax(axis=0)
    bias = np.take_along_axis(bias, np.maximum(np.arange(len(bias))[:, None], first), axis=0)
    middles = blocks.first + blocks.count / 2
    return np.column_stack([np.interp(np.arange(samples), middles, axis) for axis in bias.T])


def _strapdown(angles: Array) -> Rotation:
    """The running product of small rotations, in as many passes as their number has binary digits."""
    product, reach = Rotation.from_rotvec(angles).as_quat(), 1
    while reach < len(product):
        product[reach:] = (
            Rotation.from_quat(product[:-reach]) * Rotation.from_quat(product[reach:])
        ).as_quat()
        reach *= 2
    return Rotation.from_quat(product)
