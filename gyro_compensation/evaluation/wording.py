"""An evaluation in words, the same for the terminal, the JSON and the report."""

from __future__ import annotations

import math

from ..analysis.vertical import vertical_sentence
from ..analysis.wording import counted, span
from .choice import SHORTEST_S, moving_s, stops_suffice
from .evaluation import Evaluation, Outcome
from .set_ups import ALONE, RAW, START_UP, Score

_TO_RECORD = (
    "Record five minutes or more of ordinary driving, with a stop of 30 s at the start, at the end and "
    "every few minutes between. Or record a pose or an RTK velocity that does not depend on this gyro."
)


def degrees(value: float) -> str:
    return "-" if not math.isfinite(value) else f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}"


def overview(result: Evaluation) -> str:
    motion, rest_s = result.motion, float(result.motion.step[result.motion.at_rest(result.stops)].sum())
    stops = f"{span(rest_s)} at rest in {counted(len(result.stops), 'stop')}" if result.stops else "no stop"
    up = motion.up.mean(axis=0) if motion.has_gravity else None
    return f"The recording lasts {span(motion.duration)}, with {stops}. {vertical_sentence(up)}"


def method(result: Evaluation) -> list[str]:
    """What the truth is, and what it can show."""
    if not (truth := result.truth):
        return []
    if result.withheld:
        source = (
            f"The truth is {truth.topic}. Every pose and GNSS topic was withheld in turns, for "
            f"{span(truth.spans.length)} at a time, and only those times count."
        )
    elif truth.topic:
        source = f"The truth is {truth.topic}, which no set-up was given."
    else:
        source = (
            "The truth is the stops, with hindsight: the bias is drawn from each stop to the next. "
            "They cannot show a scale error, or anything after the last stop."
        )
    return [
        source,
        *(
            f"As a truth, {each.topic} could show only {degrees(each.resolution)} degrees a minute."
            for each in result.coarse
        ),
        f"{span(truth.scored_s)} were scored. This truth shows differences of {degrees(truth.resolution)} "
        f"degrees a minute. Scores within {degrees(result.tie)} are ties, which the simpler set-up wins.",
    ]


def remark(result: Evaluation, score: Score) -> str:
    """What stands beside a score."""
    if score.name == START_UP and not result.stops:
        return "no stop to average"
    if score.set_up and score.error > result[ALONE].error + result.tie:
        return "worse than alone"
    if result.outcome is Outcome.CANNOT_TELL:
        return ""
    if score is result.advised:
        return "advised"
    return "a tie" if abs(score.error - result.advised.error) <= result.tie else ""


def findings(result: Evaluation) -> list[str]:
    """The topics that must not be used, and what limits the result."""
    named = result.truth.topic if result.truth else None
    found = [
        f"{each.topic} {each.fault}. "
        + ("It is the truth only because you named it." if each.topic == named else "It is not used.")
        for each in result.references
        if each.fault
    ]
    found += [
        f"The node set {topic} aside for most of the time: it {why}."
        for topic, why in result.set_aside.items()
    ]
    if result.inputs.cut_short:
        found.append(f"Only the first {len(result.inputs.samples):,} samples were read.")
    if (
        result.truth
        and result.stops
        and moving_s(result.motion, result.stops) < result.truth.spans.length / 2
    ):
        found.append("The sensor hardly moved, so these figures hold only at rest.")
    return found


def verdict(result: Evaluation) -> list[str]:
    """A headline, and the sentences that explain it."""
    if result.outcome is Outcome.CANNOT_TELL:
        return ["This recording cannot tell whether the package helps.", _why_not(result), _TO_RECORD]
    raw, start_up, advised = (degrees(each.error) for each in (result[RAW], result[START_UP], result.advised))
    if result.outcome is Outcome.HELPS:
        return [
            f"The package helps: the heading drifts {advised} degrees a minute, against {raw} raw"
            + (f" and {start_up} with a start-up mean." if result.stops else "."),
            f"That is with {'the IMU alone' if result.advised.name == ALONE else result.advised.name}.",
        ]
    pays = "The package gains most on long runs, and while the gyro warms."
    if result.outcome is Outcome.LIKE_START_UP:
        return [
            f"The package does as well as a start-up mean, and no better: {advised} against {start_up} "
            "degrees a minute.",
            f"The raw rate drifts {raw}. If your driver can calibrate at start-up, that is enough for a run "
            f"like this one. {pays}",
        ]
    best = degrees(min(each.error for each in result.scores if each.set_up))
    baseline = "The raw rate" if result.advised.name == RAW else "A mean taken at start-up"
    return [
        "The package does not help on this recording.",
        f"{baseline} drifts {advised} degrees a minute, and the package at best {best}. {pays}",
    ]


def _why_not(result: Evaluation) -> str:
    if (truth := result.truth) and (truth.topic or stops_suffice(result.motion, result.stops, truth.spans)):
        return "No set-up differs from the raw rate by more than its truth can show."
    if result.motion.duration < SHORTEST_S:
        return f"It is shorter than {span(SHORTEST_S)}."
    if named := result.inputs.truth_topic:
        return f"{named} shows the heading for too little of it."
    stops = "no drive between two stops" if result.stops else "no stop"
    return f"It has {stops}, and no reference that shows the heading well enough."
