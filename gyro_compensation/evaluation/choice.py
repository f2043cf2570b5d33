"""Which of the truths that a recording offers is the one to score against."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .motion import Trajectory
from .references import Candidate
from .set_ups import START_UP_S
from .stops import stops_truth
from .truth import Spans, Truth, reference_truth

# A span lasts a minute, or less so that a short recording has this many.
_SPAN_S, _SPANS = (12.0, 60.0), 6
SHORTEST_S = 3 * _SPAN_S[0]
"""One span to learn from, and two to compare."""
FINE = 1.5
"""In degrees a minute. A reference that shows differences this small is a better truth than any stops,
which cannot show the scale error or what happens only in motion."""
# The stops miss a scale error, which may be this large.
_SCALE_ERROR = 0.03


@dataclass(frozen=True)
class Choice:
    truth: Truth | None
    coarse: list[Truth]
    """The references that were too noisy to be the truth."""
    references: list[Candidate]
    """With the faults that the comparison of truths has found."""


def moving_s(motion: Trajectory, stops: list[slice], rows: slice = slice(None)) -> float:
    return float((motion.step * ~motion.at_rest(stops))[rows].sum())


def stops_suffice(motion: Trajectory, stops: list[slice], spans: Spans) -> bool:
    """There is a drive between two of them, or no drive at all."""
    between = moving_s(motion, stops, slice(stops[0].stop, stops[-1].start))
    return between >= spans.length or moving_s(motion, stops) - between < spans.length / 2


def choose_truth(
    named: str, only_truth: set[str], references: list[Candidate], motion: Trajectory, stops: list[slice]
) -> Choice:
    """`only_truth` are the topics that no set-up is given."""
    length = start = float(np.clip(motion.duration / _SPANS, *_SPAN_S))
    if stops and (first := motion.time[stops[0]])[0] < length:  # the start-up mean must have had its time
        start = max(length, min(first[-1], first[0] + START_UP_S))
    spans = Spans(start, length)
    # Unequal wheels curve as steadily as a bias does, so wheels are no truth.
    usable = [r for r in references if r.topic == named or not (r.fault or r.kind == "wheels")]
    truths = [reference_truth(r.heading, r.topic, motion, spans) for r in usable if r.heading]
    # Where the stops all come before the drive, every set-up looks perfect to them.
    if stops:
        driven = moving_s(motion, stops, slice(motion.rows(np.array(start)), stops[-1].stop))
        if driven >= length or stops_suffice(motion, stops, spans):
            truths.append(stops_truth(stops, motion, spans))
    truths = [each for each in truths if math.isfinite(each.resolution)]

    # A pose from odometry is smooth, and yet may drift. A course and the stops cannot.
    poses = {r.topic for r in usable if r.kind == "pose"}
    anchors = [t for t in truths if t.topic not in poses and (t.topic or stops_suffice(motion, stops, spans))]
    drifts = {each.topic: _drift(each, anchors, motion) for each in truths if each.topic in poses}
    references = [replace(r, fault=r.fault or drifts.get(r.topic, "")) for r in references]
    truths = [each for each in truths if (each.topic == named if named else not drifts.get(each.topic))]

    fine = [each for each in truths if each.topic and each.resolution <= FINE]
    # A truth that no set-up needs spares them the outages.
    spare = [each for each in fine if each.topic in only_truth]
    truth = min(spare or fine or truths, key=lambda each: each.resolution, default=None)
    coarse = [each for each in truths if each.topic and each is not truth and each.resolution > FINE]
    return Choice(truth, coarse, references)


def _drift(pose: Truth, anchors: list[Truth], motion: Trajectory) -> str:
    """In words, if it parts steadily from the finest of the anchors; else empty."""
    if not (anchor := min(anchors, key=lambda each: each.resolution, default=None)):
        return ""
    series = (
        pose.all_gains(pose.error),
        anchor.all_gains(anchor.error),
        pose.all_gains(motion.heading(pose.points)),
    )
    table = np.array([each[: min(map(len, series))] for each in series])
    if not (both := np.isfinite(table).all(axis=0)).any():
        return ""
    own, other, turn = table[:, both].mean(axis=1)
    # The fewer spans they share, the less of their noise averages out.
    noise = math.hypot(pose.resolution, anchor.resolution) / math.sqrt(both.mean())
    if abs(own - other) <= FINE + 2 * noise + _SCALE_ERROR * abs(turn) * (not anchor.topic):
        return ""
    return f"drifts by {abs(own - other):.1f} degrees a minute against {anchor.topic or 'the stops'}"
