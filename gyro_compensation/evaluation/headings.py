"""Each kind of reference as a heading over time, found with hindsight and without the node's filters."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ..core.units import DEG, Array, Mask
from .inputs import Stream
from .motion import Trajectory

LATEST_S = 2.0
"""The node takes no reference that is older than this when it arrives."""
FEWEST_POINTS = 8
_POSE_STEP_S, _COURSE_STEP_S, _LONGEST_CHORD_S = 0.1, 0.5, 8.0
_EARTH_RADIUS = 6_371_000.0
# A course counts above this speed in m/s, or for a slow vehicle above this share of its top speed.
_FAST_ENOUGH, _SHARE_OF_TOP_SPEED = 2.0, 0.4
# It also needs this many times more travel than noise.
_TRAVEL_OVER_NOISE, _WANTED_TRAVEL_OVER_NOISE = 4.0, 50.0
# No vehicle exceeds this speed in m/s, or this turn rate in rad/s.
_FASTEST = 1000.0
_DELAYS_S = np.linspace(-1.0, 1.0, 21)


@dataclass(frozen=True)
class Heading:
    time: Array
    angle: Array
    period: float = math.inf
    """Angles that differ by this are the same. For a course it is half a turn, since vehicles reverse."""
    width: Array | float = 0.0
    """Each angle is the mean over this time."""
    speed: Array | None = None
    """Of a course."""

    def gyro(self, motion: Trajectory) -> Array:
        """The gyro's heading, read in the same way."""
        shares = (-0.375, -0.125, 0.125, 0.375) if np.any(self.width) else (0.0,)
        return np.mean([motion.heading(self.time + share * self.width) for share in shares], axis=0)

    def steps(self, motion: Trajectory, step_s: float) -> tuple[Array, Array, Array, Array]:
        """The start and length of each step, and how far the gyro and the reference turned in it."""
        kept = thinned(self.time, step_s)
        time = self.time[kept]
        theirs = np.diff(np.cumsum(self.wrapped(np.diff(self.angle, prepend=0.0)))[kept])
        ours, length = np.diff(self.gyro(motion)[kept]), np.diff(time)
        whole = motion.unbroken(time) & (length < 2.5 * np.median(length) if len(length) else True)
        return time[:-1][whole], length[whole], ours[whole], theirs[whole]

    def wrapped(self, angle: Array) -> Array:
        return angle if math.isinf(self.period) else (angle + self.period / 2) % self.period - self.period / 2


def spread(values: Array) -> float:
    """The standard deviation, as far as outliers do not set it."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values)))) if len(values) else math.nan


def thinned(time: Array, step_s: float) -> Mask:
    """The first of each `step_s`."""
    return np.diff(time // step_s, prepend=-np.inf) > 0


def usable_messages(stream: Stream, motion: Trajectory) -> tuple[Array, Array]:
    """Their times on the gyro's clock, in order, and their values."""
    age, values = motion.age(stream), stream.messages[:, 1:]
    time = motion.time[stream.rows] - age
    with np.errstate(invalid="ignore", over="ignore"):
        kept = np.flatnonzero((np.abs(age) < LATEST_S) & (time >= 0) & _KINDS[stream.kind][0](values))
    kept = kept[np.diff(np.maximum.accumulate(time[kept]), prepend=-1.0) > 0]
    return time[kept], values[kept]


def heading_of(stream: Stream, motion: Trajectory) -> Heading | None:
    """None if too few of its messages can be used."""
    time, values = usable_messages(stream, motion)
    heading = _KINDS[stream.kind][1](time, values, motion) if len(time) >= FEWEST_POINTS else None
    return heading if heading and len(heading.time) >= FEWEST_POINTS else None


def _best_delay(misfit: Callable[[float], float]) -> float:
    """Searched in ever finer steps. Of equal fits the smallest delay wins."""
    best = 0.0
    for scale in (1.0, 0.1, 0.01):
        best = min(sorted(best + scale * _DELAYS_S, key=abs), key=misfit)
    return best


def _in_step(heading: Heading, motion: Trajectory) -> Heading:
    """With the delay of its stamps taken out."""

    def misfit(delay: float) -> float:
        gyro = replace(heading, time=heading.time - delay).gyro(motion)
        steps = heading.wrapped(np.diff(heading.angle - gyro))
        return float(np.abs(steps - np.median(steps)).mean())

    return replace(heading, time=heading.time - _best_delay(misfit)) if len(heading.time) > 2 else heading


def _pose(time: Array, values: Array, motion: Trajectory) -> Heading:
    kept = thinned(time, _POSE_STEP_S)
    time, pose = time[kept], Rotation.from_quat(values[kept, :4])
    if len(time) < FEWEST_POINTS:
        return Heading(time, np.zeros(len(time)))
    if solid := _solid_pose(time, pose, motion):
        return solid
    about_z = (pose[1:] * pose[:-1].inv()).as_rotvec()[:, 2]
    return _in_step(Heading(time, np.cumsum(np.append(0.0, about_z)), 2 * math.pi), motion)


def _solid_pose(time: Array, pose: Rotation, motion: Trajectory) -> Heading | None:
    """A pose that tilts as the gyro does is compared in the sensor's axes, where its world plays no part."""
    theirs = (pose[:-1].inv() * pose[1:]).as_rotvec()
    if np.linalg.svd(theirs, compute_uv=False)[1] < 0.01 * DEG * math.sqrt(len(theirs)):
        return None

    def compare(delay: float) -> tuple[Array, Array]:
        attitude = motion.attitude(time - delay)
        ours = (attitude[:-1].inv() * attitude[1:]).as_rotvec()
        # Jumps of the pose must not set the mounting.
        sizes = np.abs(np.linalg.norm(ours, axis=1) - np.linalg.norm(theirs, axis=1))
        calm = sizes <= np.quantile(sizes, 0.9)
        left, _, right = np.linalg.svd((ours[calm] - ours[calm].mean(axis=0)).T @ theirs[calm])
        mounting = left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right
        return ours, theirs @ mounting.T

    def misfit(delay: float) -> float:
        error = np.subtract(*compare(delay))
        return float(np.abs(error - np.median(error, axis=0)).mean())

    ours, mounted = compare(delay := _best_delay(misfit))
    time = time - delay
    up = motion.up[motion.rows(time[:-1])]
    error = (Rotation.from_rotvec(ours) * Rotation.from_rotvec(mounted).inv()).as_rotvec()
    tilt, tilt_error = (np.cross(up, each - np.median(each, axis=0)) for each in (ours, error))
    if np.median(np.linalg.norm(tilt_error, axis=1)) > 0.5 * np.median(np.linalg.norm(tilt, axis=1)):
        return None
    gained = np.cumsum(np.append(0.0, (error * up).sum(axis=1)))
    return Heading(time, motion.heading(time) - gained, 2 * math.pi)


def _course(time: Array, velocity: Array, noise: float, width: Array | float, motion: Trajectory) -> Heading:
    """`velocity` is east + i north."""
    speed = np.abs(velocity)
    top = float(np.quantile(speed, 0.9)) if len(speed) else 0.0
    fast = speed > max(min(_FAST_ENOUGH, _SHARE_OF_TOP_SPEED * top), _TRAVEL_OVER_NOISE * noise)
    widths = np.broadcast_to(width, time.shape)[fast]
    return _in_step(Heading(time[fast], np.angle(velocity[fast]), math.pi, widths, speed[fast]), motion)


def _noise(values: Array) -> float:
    """Of each of a series of complex numbers, from their third differences."""
    third = np.abs(np.diff(values, 3))
    return float(np.median(third)) / math.sqrt(20 * math.log(4)) if len(third) else 0.0


def _velocity(time: Array, values: Array, motion: Trajectory) -> Heading:
    velocity, kept = values[:, 0] + 1j * values[:, 1], thinned(time, _COURSE_STEP_S)
    return _course(time[kept], velocity[kept], _noise(velocity), 0.0, motion)


def _fix(time: Array, values: Array, motion: Trajectory) -> Heading:
    north, east = ((np.diff(values[:, :2], axis=0, prepend=values[:1, :2]) + 180) % 360 - 180).T
    place = np.cumsum(east * np.cos(values[:, 0] * DEG) + 1j * north) * DEG * _EARTH_RADIUS
    kept = thinned(time, _COURSE_STEP_S)
    time, place = time[kept], place[kept]
    if len(time) < FEWEST_POINTS:
        return Heading(time, np.zeros(len(time)))
    # A slow vehicle or a noisy receiver needs longer chords.
    noise, top = _noise(place), float(np.quantile(np.abs(np.diff(place)) / np.diff(time), 0.9))
    chord_s = float(np.clip(_WANTED_TRAVEL_OVER_NOISE * noise / (top or 1.0), 1.0, _LONGEST_CHORD_S))
    kept = thinned(time, chord_s)
    width, travel = np.diff(time[kept]), np.diff(place[kept])
    short = width < 1.5 * _LONGEST_CHORD_S
    middle = time[kept][1:] - width / 2
    return _course(middle[short], (travel / width)[short], 1.5 * noise / chord_s, width[short], motion)


def _wheels(time: Array, values: Array, motion: Trajectory) -> Heading:
    turned = np.cumsum(values[:, 1] * np.minimum(np.diff(time, prepend=time[0]), 1.0))
    kept = thinned(time, _POSE_STEP_S)
    return _in_step(Heading(time[kept], turned[kept]), motion)


def _is_quaternion(values: Array) -> Mask:
    return np.abs(np.linalg.norm(values[:, :4], axis=1) - 1) < 0.1


def _is_speed(values: Array) -> Mask:
    return np.abs(values[:, :2]).max(axis=1) < _FASTEST


def _is_place(values: Array) -> Mask:
    latitude, longitude = np.abs(values[:, :2]).T
    return (latitude <= 90) & (longitude <= 360) & (latitude + longitude > 0)


_KINDS = {
    "pose": (_is_quaternion, _pose),
    "velocity": (_is_speed, _velocity),
    "fix": (_is_place, _fix),
    "wheels": (_is_speed, _wheels),
}
