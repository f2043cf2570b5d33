"""Sentences in NMEA's form, `$TAG,1.5,-2*4F`. Checksums are tested; VectorNav's tags name the columns."""

from __future__ import annotations

import re
from binascii import crc_hqx
from collections import Counter
from collections.abc import Callable, Iterator
from functools import reduce
from operator import xor

from ...recording import RecordingError
from ..dialects import Dialect
from ..layout import AXES, RECEIVED
from . import Form

# What a terminal put before it, the body, and the checksum. A reply to a poll has its register in the tag.
_SENTENCE = re.compile(rb"([^$]*)\$((VNRRG,\d+|\w+),[^$*]*)\*([0-9A-Fa-f]{4}|[0-9A-Fa-f]{2}|XX)\W*")
_RECEIVED = re.compile(rb"\d([\d:./T -]*\d)?")
_ANGLES, _QUATERNION = "yaw,pitch,roll", "q0,q1,q2,q3"
_MAG, _ACCEL, _GYRO, _FREE = (
    ",".join(f"{name}_{a}" for a in "xyz") for name in ("mag", "accel", "gyro", "free")
)
_SOLUTION = f"{_ANGLES},place1,place2,place3,speed1,speed2,speed3,{_ACCEL},{_GYRO}"
# Each of VectorNav's sentences that has the rates: its register, and its columns.
_VECTORNAV = {
    "VNQTR": (12, f"{_QUATERNION},{_GYRO}"),
    "VNQAR": (14, f"{_QUATERNION},{_ACCEL},{_GYRO}"),
    "VNQMR": (15, f"{_QUATERNION},{_MAG},{_ACCEL},{_GYRO}"),
    "VNGYR": (19, _GYRO),
    "VNMAR": (20, f"{_MAG},{_ACCEL},{_GYRO}"),
    "VNYMR": (27, f"{_ANGLES},{_MAG},{_ACCEL},{_GYRO}"),
    "VNIMU": (54, f"{_MAG},{_ACCEL},{_GYRO},temperature,pressure"),
    "VNISL": (72, _SOLUTION),
    "VNISE": (73, _SOLUTION),
    "VNYBA": (239, f"{_ANGLES},{_FREE},{_GYRO}"),
    "VNYIA": (240, f"{_ANGLES},{_FREE},{_GYRO}"),
}
_COLUMNS = {
    key.encode(): names
    for tag, (register, names) in _VECTORNAV.items()
    for key, names in ((tag, f"tag,{names}"), (f"VNRRG,{register}", f"tag,register,{names}"))
}
_UNITS = {"^gyro_": "rad/s", "^accel_": "m/s^2", "^temperature$": "degC"}


def find(lines: list[str], blocks: Callable[[], Iterator[bytes]]) -> Form | None:
    """None unless most lines with numbers are sentences."""
    numbered = [line.encode() for line in lines if line.count(",") >= AXES]
    found = [match for match in map(_SENTENCE.fullmatch, numbered) if match and _sound(match)]
    if 2 * len(found) <= len(numbered):
        return None
    counts = Counter(match[3] for match in found)
    # VNIMU is the one sentence from which the sensor's own filter has not taken a bias.
    tag = max(counts, key=lambda tag: (tag in _COLUMNS, tag == b"VNIMU", counts[tag]))
    if tag.startswith(b"VN") and tag not in _COLUMNS:
        raise RecordingError(f"${tag.decode()} sentences hold no rates: set the sensor's output to VNIMU")
    chosen = [match for match in found if match[3] == tag]
    timed = 2 * sum(bool(_RECEIVED.search(match[1])) for match in chosen) > len(chosen)
    header = ""
    if tag in _COLUMNS:
        commas = Counter(match[2].count(b",") for match in chosen).most_common(1)[0][0]
        appended = commas - _COLUMNS[tag].count(",")  # a count or a status, if so configured
        header = f"{RECEIVED}," * timed + _COLUMNS[tag] + ",appended" * appended + "\n"
    return Form(
        f"${tag.decode()} sentences",
        lambda: _table(blocks(), header, tag, timed),
        Dialect("VectorNav", _UNITS) if header else Dialect(),
        own_lines=bool(header),
    )


def _sound(match: re.Match[bytes]) -> bool:
    body, checksum = match[2], match[4]
    if checksum == b"XX":  # switched off
        return True
    return int(checksum, 16) == (crc_hqx(body, 0) if len(checksum) > 2 else reduce(xor, body))


def _table(blocks: Iterator[bytes], header: str, tag: bytes, timed: bool) -> Iterator[bytes]:
    def row(line: bytes) -> bytes:
        match = _SENTENCE.fullmatch(line)
        if not match or not _sound(match):
            return line.replace(b",", b" ") if b"," in line else b""
        if match[3] != tag:
            return b""
        received = _RECEIVED.search(match[1]) if timed else None
        return (received[0] + b"," if received else b"") + match[2]

    lead = header.encode()
    for block in blocks:
        yield lead + b"\n".join(map(row, block.splitlines())) + b"\n"
        lead = b""
