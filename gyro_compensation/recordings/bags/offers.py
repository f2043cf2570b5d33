"""Tells wheel odometry from a localiser's, so that each is offered with the flag that suits it.

Both are nav_msgs/Odometry. As a pose, wheels would be trusted with a heading that slips in every turn.
"""

from __future__ import annotations

import re
from collections import Counter

from ..recording import Recording
from . import topics
from .recording import BagRecording

_WHEELS = re.compile(r"(?i)wheel|encoder|controller|drive|(^|/)odom(_raw)?$")
_FUSED = re.compile(
    r"(?i)filter|fus(ed|ion)|[eu]kf|slam|loam|visual|laser|lidar|gps|gnss|truth|[/_][lv]io\b|zed|cam"
)


def offer_wheels(recording: Recording, *, in_use: bool) -> None:
    """Move the topics that go by a name of wheel odometry from the facts on poses to one of their own."""
    if not isinstance(recording, BagRecording):
        return
    counts, facts = recording.bag.topics(), recording.facts
    wheels = [
        (name, kind)
        for (name, kind), count in counts.items()
        if count and kind in topics.TYPES["odom"] and _WHEELS.search(name) and not _FUSED.search(name)
    ]
    if facts.get("pose", "").startswith("not used"):
        poses = topics.candidates(Counter({t: n for t, n in counts.items() if t not in wheels}), "pose")
        facts["pose"] = f"not used; --pose-topic can name {poses}"
        if not poses:
            del facts["pose"]
    odom = facts.get("odom", "").partition(" ")[0]
    if in_use and odom:
        facts["wheels"] = f"{odom}, from --odom-from-wheels"
    elif wheels:
        name = odom if odom in dict(wheels) else wheels[0][0]
        choice = f"--odom-topic {name} " * (name != odom)
        facts["wheels"] = f"not used; {choice}--odom-from-wheels learns from {name}, if only wheels make it"
