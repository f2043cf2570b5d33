"""The output of `ros2 topic echo` and `rostopic echo`: one YAML document for each message.

A YAML library takes milliseconds for each. These tools write only nested maps and lists, which need less.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice

from ...recording import RecordingError
from ..dialects import ROS_UNITS, Dialect
from ..layout import AXES
from ..source import MAX_LINE_BYTES
from . import Form

_END = re.compile(r"--- *\n")  # a notice of lost messages leaves it in the middle of a line
_ENTRY = re.compile(r"^( *(?:\w+:|-))(?: +(.*))?$", re.MULTILINE)
_FLOW = re.compile(r"^( *)(\w+:) +([\[{])([^\[\]{}]*)[\]}] *$", re.MULTILINE)
_COVARIANCE = re.compile(r"(covariance:)(?: +\[[^\[\]]*\]|(?: *\n *- .*)+)")
_SPECIAL = re.compile(r"(?<![^\t\n-])\.(?=nan|inf)")
_PROBED_MESSAGES = 20
_BLOCK_MESSAGES = 4096


def find(lines: list[str], blocks: Callable[[], Iterator[bytes]]) -> Form | None:
    """None unless the lines are such output."""
    lines = _FLOW.sub(_in_lines, "\n".join(lines)).split("\n") if "---" in map(str.strip, lines) else []
    entries = sum(bool(_ENTRY.match(line)) for line in lines)
    bare = sum(bool(re.fullmatch(r" *(\w+:|-) +[-+.\de]+ *", line)) for line in lines)
    if not bare or 2 * entries <= sum(map(bool, lines)):
        return None
    probed = [message for message, _ in islice(_messages(blocks()), _PROBED_MESSAGES)]
    counts = Counter(name for message in probed for name in message)
    names = [name for name in max(probed, key=len) if 2 * counts[name] >= len(probed)]
    # A driver's own message may have the names of an Imu, and other units.
    is_imu = any(name.endswith("angular_velocity_covariance") for name in names)
    units = ROS_UNITS if is_imu else {r"stamp.secs?$": "s"}
    dialect = None if "gyro_rad[0]" in names else Dialect("sensor_msgs/Imu" * is_imu, units)
    return Form("a ROS topic's echo", lambda: _table(blocks(), names), dialect, "message")


def _table(blocks: Iterator[bytes], names: list[str]) -> Iterator[bytes]:
    lines = ["\t".join(names)]
    required = {name for name in names if not name.endswith("]")}  # a list may change its length
    for message, whole in _messages(blocks):
        sound = whole and required <= message.keys()
        lines.append("\t".join([message.get(name, "") for name in names]) if sound else _summary(message))
        if len(lines) >= _BLOCK_MESSAGES:
            yield _encoded(lines)
            lines = []
    if lines:
        yield _encoded(lines)


def _summary(message: dict[str, str]) -> str:
    return f"{len(message)} fields, not those of the others"


def _encoded(lines: list[str]) -> bytes:
    return _SPECIAL.sub("", "\n".join(lines) + "\n").encode()


def _messages(blocks: Iterator[bytes]) -> Iterator[tuple[dict[str, str], bool]]:
    """Each message's values by path, and whether it is neither cut inside a line nor joined to another."""
    rest = ""
    for block in blocks:
        *documents, rest = _END.split(rest + block.decode(errors="replace"))
        if len(rest) > MAX_LINE_BYTES:
            raise RecordingError(f"a message is longer than the limit of {MAX_LINE_BYTES} bytes")
        yield from (parsed for parsed in map(_parse, documents) if parsed[0])
    message, whole = _parse(rest)
    if message:
        yield message, whole and rest.endswith(("\n", "---"))


def _parse(document: str) -> tuple[dict[str, str], bool]:
    document = _COVARIANCE.sub(r"\1 0", document)
    if "[" in document or "{" in document:
        document = _FLOW.sub(_in_lines, document)
    entries = _ENTRY.findall(document)
    paths = _paths(tuple([key for key, _ in entries]))
    message = {path: entries[index][1] for index, path in paths}
    return message, len(message) == len(paths)


def _in_lines(flow: re.Match[str]) -> str:
    indent, key, bracket, items = flow.groups()
    lead = f"\n{indent}  " + "- " * (bracket == "[")
    return indent + key + "".join(lead + item.strip() for item in items.split(",") if item.strip())


@lru_cache(maxsize=64)
def _paths(keys: tuple[str, ...]) -> list[tuple[int, str]]:
    """The entries that hold a value, with their paths. Of lists only those of three can be a sensor's."""
    found: list[tuple[int, str]] = []
    lists: dict[str, list[int]] = {}
    parents: list[tuple[float, str]] = []
    # A list's dash may stand level with its key.
    depths = [len(key) - len(key.lstrip()) + 0.5 * key.endswith("-") for key in keys]
    for index, (key, depth) in enumerate(zip(keys, depths, strict=True)):
        parents = [*(parent for parent in parents if parent[0] < depth), (depth, key.strip(" :"))]
        names = [name for _, name in parents]
        if "-" in names[:-1] or depths[index + 1 : index + 2] > [depth]:
            continue
        if names[-1] == "-":
            lists.setdefault(".".join(names[:-1]), []).append(index)
        else:
            found.append((index, ".".join(names)))
    vectors = {path: items for path, items in lists.items() if len(items) == AXES}
    return sorted(
        found + [(at, f"{path}[{n}]") for path, items in vectors.items() for n, at in enumerate(items)]
    )
