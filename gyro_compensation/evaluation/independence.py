"""Whether a reference is made from this gyro. It then holds the gyro's noise, as no other sensor does."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from ..core.units import DEG, Array
from .headings import FEWEST_POINTS, Heading, spread, thinned, usable_messages
from .inputs import Stream
from .motion import Trajectory

_STEP_S, _FEWEST_STEPS = 0.25, 20
# An independent sensor differs from the gyro by the gyro's noise at least. In motion that noise cannot be
# told from vibration, so a reference must keep within this share of it, and within this angle over a step.
_SHARE_OF_NOISE, _TOO_CLOSE = 0.3, 0.002 * DEG
# It may keep less close if it also shows no bias above this, in rad/s.
_CLOSE, _NO_BIAS = 0.02 * DEG, 0.003 * DEG
_STEPS_PER_UNKNOWN = 4


def sign_of_this_gyro(stream: Stream, heading: Heading, motion: Trajectory) -> str:
    """Empty if there is none. A course comes from positions, which no gyro gives."""
    if heading.speed is not None:
        return ""
    if _shares_noise_at_rest(heading, motion):
        return "it repeats the gyro's noise while the sensor stands still"
    noise = _SHARE_OF_NOISE * _quietest_noise(motion)
    scatter, drift = _against_raw(heading, motion)
    if stream.kind == "pose":
        scatter = min(scatter, _unexplained(stream, motion))
    close = scatter < min(noise, _CLOSE if drift < _NO_BIAS else _TOO_CLOSE)
    return "it follows the gyro more closely than an independent sensor could" * close


def _shares_noise_at_rest(heading: Heading, motion: Trajectory) -> bool:
    start, length, ours, theirs = heading.steps(motion, _STEP_S)
    pairs = [np.empty((0, 2))]
    for rows in motion.stops:
        first, last = motion.time[rows][[0, -1]]
        inside = (start >= first) & (start + length <= last)
        # As changes from step to step, which hold no bias.
        pairs.append(np.diff(np.column_stack([ours, theirs])[inside] / length[inside, None], axis=0))
    if len(both := np.vstack(pairs)) < _FEWEST_STEPS:
        return False
    gyro, other = (np.clip(each, -3 * spread(each), 3 * spread(each)) for each in both.T)
    size = math.sqrt(float(gyro @ gyro * (other @ other)))
    return bool(gyro @ other > size * np.clip(5 / math.sqrt(len(gyro)), 0.5, 0.9))


def _quietest_noise(motion: Trajectory) -> float:
    """The angle that the gyro's noise adds up to over a step, at most."""
    change = np.diff((motion.raw * motion.up).sum(axis=1)[motion.valid], 2)
    if not (seconds := len(change) // 50):
        return 0.0
    sigma = np.quantile(change[: 50 * seconds].reshape(seconds, 50).std(axis=1), 0.1) / math.sqrt(6)
    return float(sigma) * math.sqrt(_STEP_S * float(motion.step.mean()))


def _against_raw(heading: Heading, motion: Trajectory) -> tuple[float, float]:
    """The scatter of its steps about the raw gyro's, and the mean rate at which the two part."""
    start, length, ours, theirs = heading.steps(motion, _STEP_S)
    if len(start) < _FEWEST_STEPS:
        return math.inf, math.inf
    bias = np.interp([start, start + length], motion.time, motion.turned(motion.raw - motion.rate))
    gained = ours + bias[1] - bias[0] - theirs
    return spread(np.diff(gained)) / math.sqrt(2), abs(gained.sum() / length.sum())


def _unexplained(stream: Stream, motion: Trajectory) -> float:
    """What is left of a pose's turns after the best linear function of the gyro's rates.

    That allows for any mounting and bias, a short delay, and the usual ways to add up rates.
    """
    time, values = usable_messages(stream, motion)
    kept = thinned(time, _STEP_S)
    if kept.sum() < FEWEST_POINTS:
        return math.inf
    time, pose = time[kept], Rotation.from_quat(values[kept, :4])
    turned = (pose[1:] * pose[:-1].inv()).as_rotvec()[:, 2]
    attitude, sums = motion.attitude(time), np.cumsum(motion.raw * motion.step[:, None], axis=0)
    gyro = [(attitude[:-1].inv() * attitude[1:]).as_rotvec(), np.diff(time)[:, None]]
    gyro += [np.diff(_at(time, motion, each), axis=0) for each in (sums, motion.raw)]
    up = pose[:-1].apply([0.0, 0.0, 1.0], inverse=True)
    # As changes from step to step, so that a bias that is slowly being learned does not count.
    known = np.diff((up[:, :, None] * np.hstack(gyro)[:, None, :]).reshape(len(up), -1), axis=0)
    wanted, calm = np.diff(turned), np.ones(len(known), dtype=bool)
    for _ in range(3):
        fit, _, rank, _ = np.linalg.lstsq(known[calm], wanted[calm], rcond=None)
        left = wanted - known @ fit
        calm = np.abs(left) <= np.quantile(np.abs(left), 0.8)
    # A pose that is frozen or coarsely rounded is explained by nothing at all.
    lively = spread(wanted) > 10 * spread(left)
    return spread(left) / math.sqrt(2) if lively and len(left) >= _STEPS_PER_UNKNOWN * rank else math.inf


def _at(time: Array, motion: Trajectory, values: Array) -> Array:
    return np.column_stack([np.interp(time, motion.time, axis) for axis in values.T])
