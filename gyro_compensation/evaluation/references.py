"""Which topics are references, and which of those are false or made from this gyro."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from ..core.units import DEG
from .headings import FEWEST_POINTS, LATEST_S, Heading, heading_of, spread
from .independence import sign_of_this_gyro
from .inputs import Contents, Stream
from .motion import Trajectory

OWN = "is made from this gyro"
_FILTER_NAMES = re.compile(r"filtered|fused|(?<![a-z])[eu]kf|local_position", re.IGNORECASE)
_TRUTH_NAMES = re.compile(r"ground_?truth", re.IGNORECASE)
_LOCALISER_NAMES = re.compile(
    r"lidar|laser|scan|icp|slam|visual|camera|mocap|vicon|gps|gnss|truth|(?<![a-z])[lv]io", re.IGNORECASE
)
# Turns are compared over steps of this length, and only the sharpest share of them.
_TURN_STEP_S, _SHARPEST, _SMALLEST_TURN = 2.0, 0.25, 0.3 * DEG
# How much more or less than the gyro a sound reference may turn. Skid steering doubles what wheels say.
_GAINS, _WHEEL_GAINS = (0.8, 1.25), (0.4, 3.0)
# A reference that scatters by more than this over a step shows no heading at all.
_MOST_SCATTER = 30 * DEG
_LIKELY_MIRRORED = {"velocity": ", as a north-east-down velocity does; the node needs east-north-up"}
_LIKELY_STRAIGHT = {
    "velocity": ": it may be in the body's frame, or the vehicle does not travel where it points",
    "fix": ": the vehicle may not travel where it points",
}


@dataclass(frozen=True)
class Candidate:
    stream: Stream
    heading: Heading | None
    fault: str
    """Why it must not be used, to follow the topic's name; empty if it is sound."""

    @property
    def topic(self) -> str:
        return self.stream.topic

    @property
    def kind(self) -> str:
        return self.stream.kind

    @property
    def is_ground_truth(self) -> bool:
        """By its name. The robot will not have it, so it is no use as advice."""
        return bool(_TRUTH_NAMES.search(self.topic))


def find_references(inputs: Contents, motion: Trajectory) -> list[Candidate]:
    """One for each topic. An Odometry topic is either wheels or a pose."""
    by_topic: dict[str, dict[str, Stream]] = {}
    for stream in inputs.streams:
        by_topic.setdefault(stream.topic, {})[stream.kind] = stream
    references = []
    for topic, kinds in by_topic.items():
        if len(kinds) > 1:
            wheels = topic != inputs.truth_topic and _are_wheels(kinds["wheels"], kinds["pose"], motion)
            kinds.pop("pose" if wheels else "wheels")
        (stream,) = kinds.values()
        heading = heading_of(stream, motion)
        references.append(Candidate(stream, heading, _fault(stream, heading, motion)))
    return references


def _are_wheels(twist: Stream, pose: Stream, motion: Trajectory) -> bool:
    """Wheels report a speed, know nothing of tilt, and do not jitter while they stand."""
    moving = np.abs(np.nan_to_num(twist.messages[:, 1:])).max(axis=1) > 1e-4
    at_rest = motion.at_rest(motion.stops)
    jitters = moving[at_rest[twist.rows]].sum() > max(at_rest[twist.rows].sum() / 2, FEWEST_POINTS)
    tilts = (np.abs(np.nan_to_num(pose.messages[:, 1:3])) > 1e-9).any()
    silent = not moving.any() and bool(np.diff(pose.messages[:, 1:5], axis=0).any())
    return not (tilts or silent or jitters or _LOCALISER_NAMES.search(twist.topic))


def _fault(stream: Stream, heading: Heading | None, motion: Trajectory) -> str:
    if (np.abs(motion.age(stream)) < LATEST_S).mean() < 0.5:
        return f"is not stamped on the IMU's clock, or arrives more than {LATEST_S:g} s late"
    if heading is None:
        course = stream.kind in ("velocity", "fix")
        return "shows too little travel to give a course" if course else "has too few valid messages"
    if sign := sign_of_this_gyro(stream, heading, motion):
        return f"{OWN}: {sign}"
    if _FILTER_NAMES.search(stream.topic):
        return f"{OWN}, going by its name: it is a filter's output"
    return _misfit(stream.kind, heading, motion)


def _misfit(kind: str, heading: Heading, motion: Trajectory) -> str:
    """How its turns differ from the gyro's. Where the vehicle hardly turns, nothing speaks against it."""
    _, length, ours, theirs = heading.steps(motion, _TURN_STEP_S)
    if len(length) < FEWEST_POINTS:
        return ""
    # Less the usual rate, which holds the bias.
    ours, theirs = (turns - length * np.median(turns / length) for turns in (ours, theirs))
    if min(spread(theirs - ours), spread(theirs + ours), spread(theirs)) > _MOST_SCATTER:
        return "is too noisy to show the heading"
    sharp = np.abs(ours) >= max(float(np.quantile(np.abs(ours), 1 - _SHARPEST)), _SMALLEST_TURN)
    if sharp.sum() < 3:
        return ""
    gains = theirs[sharp] / ours[sharp]
    gain, doubt = float(np.median(gains)), 3 * spread(gains) / math.sqrt(len(gains))
    low, high = _WHEEL_GAINS if kind == "wheels" else _GAINS
    if gain + doubt < low or gain - doubt > high:
        if gain + doubt < -0.3:
            return f"is mirrored: it turns left when the gyro turns right{_LIKELY_MIRRORED.get(kind, '')}"
        if gain < 0.3:
            return f"does not turn when the gyro does{_LIKELY_STRAIGHT.get(kind, ': it may be frozen')}"
        return f"turns {gain:.2g} times as far as the gyro"
    return ""
