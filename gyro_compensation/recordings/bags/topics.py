"""Which topics of a bag feed which of the node's inputs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from ...messages.inputs import FORMS
from ..options import NONE, REFERENCES
from ..recording import Recording, RecordingError, shared_depth

Topic = tuple[str, str]
"""Name and type."""

IMU = "sensor_msgs/Imu"
TEMPERATURE = "sensor_msgs/Temperature"
_ORIENTATIONS = (IMU, "geometry_msgs/QuaternionStamped")
_FLOATS = ("std_msgs/Float32", "std_msgs/Float64")
TYPES = {
    "odom": ("nav_msgs/Odometry",),
    "cmd_vel": ("geometry_msgs/Twist", "geometry_msgs/TwistStamped"),
    "stationary": ("std_msgs/Bool",),
    **{role: tuple(FORMS[role]) for role in REFERENCES},
}
# A Twist, a Bool or a float can mean anything, so there the name must fit too.
_FITS: dict[str, Callable[[str, str], bool]] = {
    "temperature": lambda name, kind: kind == TEMPERATURE or (kind in _FLOATS and "temp" in name.lower()),
    "odom": lambda name, kind: kind in TYPES["odom"],
    "cmd_vel": lambda name, kind: kind in TYPES["cmd_vel"] and "cmd_vel" in name,
    "stationary": lambda name, kind: kind in TYPES["stationary"] and _last(name) == "stationary",
}
OPTIONAL = tuple(_FITS)
_LISTED_TOPICS = 40


def find_imu(topics: Counter[Topic], given: str, pose: str, holds_imu: Callable[[Topic], bool]) -> Topic:
    """A type of the driver's own counts if it is named, or if the bag has no plain Imu."""
    if given:
        return find_named(topics, "imu", given)
    found = [topic for topic, count in topics.items() if topic[1] == IMU and count]
    found = [topic for topic in found if not _same(topic[0], pose) and not could_be("pose", topic)] or found
    found = found or [topic for topic, count in topics.items() if count and holds_imu(topic)]
    if len(found) > 1:
        raise RecordingError(f"several IMU topics: {_listing(topics, found)}. Choose one with --imu-topic")
    if not found:
        has = f"it has these: {_listing(topics, list(topics))}" if topics else "it has no topics at all"
        hint = ". If a driver's own type holds an Imu, name its topic with --imu-topic" * bool(topics)
        raise RecordingError(f"no IMU topic ({IMU}) with messages; {has}{hint}")
    return found[0]


def find_optional(
    recording: Recording, topics: Counter[Topic], role: str, given: str, imu: str, pose: str
) -> Topic | None:
    """`pose` is the topic of that reference, which is the last choice for anything else."""
    if given:
        return None if given == NONE else find_named(topics, role, given)
    found = [topic for topic, count in topics.items() if count and _FITS[role](*topic)]
    if not found:
        named = [topic for topic, count in topics.items() if count and "temp" in " ".join(topic).lower()]
        if role == "temperature" and named:
            recording.warn(f"no temperature is read; {_flag(role)} can name one of {_listing(topics, named)}")
        return None

    def merit(topic: Topic) -> tuple[int, ...]:
        name, kind = topic
        fitting = _last(name) == role or "imu" in name
        return not _same(name, pose), shared_depth(name, imu), fitting, kind == TEMPERATURE, -len(name)

    best = max(sorted(found), key=merit)
    if others := [topic for topic in found if topic != best]:
        recording.warn(f"{role} is read from {best[0]}; {_flag(role)} can name {_listing(topics, others)}")
    elif role == "temperature" and best[1] != TEMPERATURE:
        recording.warn(
            f"temperature is read from {best[0]}, going by its name; `{_flag(role)} none` stops that"
        )
    return best


def candidates(topics: Counter[Topic], role: str) -> str:
    return _listing(topics, [topic for topic, count in topics.items() if count and could_be(role, topic)])


def could_be(role: str, topic: Topic) -> bool:
    """Whether to suggest it as this reference.

    A command is no measurement, and an orientation is made from the gyro unless it is a compass's.
    """
    name, kind = topic
    return kind in TYPES[role] and "cmd_vel" not in name and (kind not in _ORIENTATIONS or "heading" in name)


def output_topic(topics: Counter[Topic], imu: str) -> str:
    """imu/data_raw gives imu/data_compensated, as with the node. An existing topic is never added to."""
    stem = imu.removesuffix(_last(imu)) if _last(imu) in ("data", "data_raw", "raw") else f"{imu}/"
    taken = {name for name, _ in topics}
    names = (f"{stem}data_compensated{f'_{n}' if n > 1 else ''}" for n in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def find_named(topics: Counter[Topic], role: str, given: str) -> Topic:
    suitable = [topic for topic in topics if role not in TYPES or topic[1] in TYPES[role]]
    named = [topic for topic in topics if _same(topic[0], given)]
    if found := [topic for topic in named if topic in suitable and topics[topic]]:
        return found[0]
    if not named:
        problem = "is not in the bag"
    elif named[0] in suitable:
        problem = "has no messages"
    else:
        problem = f"is a {named[0][1]}, not a {' or '.join(TYPES[role])}"
    if role == "imu":
        suitable = [topic for topic in topics if topic[1] == IMU]
    elif role in REFERENCES:
        suitable = [topic for topic in topics if could_be(role, topic)]
    listing = _listing(topics, suitable or list(topics)) or "no topics"
    raise RecordingError(f"{_flag(role)} {given} {problem}; the bag has {listing}")


def _listing(topics: Counter[Topic], chosen: list[Topic]) -> str:
    shown = [f"{name} ({kind}, {topics[name, kind]} messages)" for name, kind in sorted(chosen)]
    more = f" and {len(shown) - _LISTED_TOPICS} more" if len(shown) > _LISTED_TOPICS else ""
    return ", ".join(shown[:_LISTED_TOPICS]) + more


def _same(name: str, other: str) -> bool:
    return name.strip("/") == other.strip("/")


def _flag(role: str) -> str:
    return f"--{role.replace('_', '-')}-topic"


def _last(name: str) -> str:
    return name.rpartition("/")[2]
