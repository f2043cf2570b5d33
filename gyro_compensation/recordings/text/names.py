"""What a column's name says: its quantity, axis and unit."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ..units import UNITS, Unit, find_unit

LONGEST_NAME = 200  # of a longer one only the end counts, which keeps the patterns quick
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\}")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
# Where words meet with nothing between them: rollrate, rateyaw, and an axis after a word of another script.
_GLUED = re.compile(
    r"(?:(?<=roll)|(?<=pitch)|(?<=yaw))(?=rate|speed|vel|gyr)|(?:(?<=rate)|(?<=gyro)|(?<=^w))(?=roll|pitch|yaw)"
    r"|(?<=[\u3040-\u9fff])(?=[xyz])"
)
_DEGREES = re.compile(r"(^|[ _])(deg_?[cf]|celsius|°[cf])$")
_WORD = re.compile(r"[^\W\d_]+|\d+")
# A strong word settles the quantity wherever it stands. A weak one counts only in the absence of others.
_STRONG = {
    "gyro": re.compile(r"(raw|imu)?(gyr|giro)\w*|omega|ω|ang(ular)?(vel\w*|rate|speed)|drehrate"),
    "accel": re.compile(
        r"(raw|imu|g|lin(ear)?)?(acc|accl|ac?cel\w*|acc(raw|smooth|s|data))|beschleunigung|gforce"
    ),
}
_WEAK = {
    "gyro": re.compile(r"g|gy|gr|graw|rawg|w(i?bb?)?|as|rates?|rot|rotation|rotationrate"),
    "accel": re.compile(r"a|ac|araw|rawa|gf|s?f(i?bb?)?|specific(force)?"),
}
# Words that make it something else than the measurement, as in gyro_bias_x.
_OTHER = re.compile(
    r"bias|offset|cov\w*|var|variance|std\w*|sigma|err\w*|integra\w*|drift|angles?|delta|inc|mag\w*|free|user"
    r"|clip\w*|accuracy|twist|cmd|setpoint|desired|target"
)
_TEMPERATURE = re.compile(r"\w{0,5}(?<!at)(temp(erat\w*|érat\w*)?|tmp)[cf]?|温度")
_TIME = re.compile(
    r"\w*time(?!out)\w*|\w*stamp|t|ts|millis|micros|nanos|[mun]s|sec(ond)?s?|elapsed|date|\w*zeit|utc|epoch"
    r"|(milli|micro)sec(ond)?s?|nanoseconds?|[mu]secs?|clock|tod|\w*时间"
)
_STAMP = re.compile(r"(gyro?|acc(el)?)?(time|(time)?stamp|ts)")
_INTERVAL = re.compile(r"dt|delta|diff|interval|period|step|loop|relative|offset|zone|timezone|timedelta")
_COUNTER = re.compile(r"(packet|sample|frame)?(counter|count|cnt|seq|sequence|index|idx)|samples?|packet|n")
_ANGLES = {"roll": "x", "pitch": "y", "yaw": "z", "p": "x", "q": "y", "r": "z"}


@dataclass(frozen=True)
class Name:
    quantity: str = ""
    """gyro, accel, temperature, time, counter, or empty if unknown."""
    axis: str = ""
    """x, y, z or a digit."""
    group: str = ""
    """The name without its axis: the three columns of a sensor share it."""


@lru_cache(maxsize=1 << 14)
def understand(name: str) -> Name:
    stem, bracketed = _stem(name)
    by_unit = next((kind for kind in UNITS for text in bracketed if _is_unit(kind, text)), "")
    by_unit = by_unit or ("temperature" if _DEGREES.search(stem) else "")
    words = _WORD.findall(stem)
    # In a topic's path, only the end tells what the column is.
    tail = _WORD.findall(re.split(r"[./]", stem)[-1]) if stem.count("/") + stem.count(".") > 1 else words
    if by_unit == "temperature" or (not by_unit and _has(_TEMPERATURE, words) and not _has(_TIME, words)):
        return Name() if _has(_OTHER, tail) or {"seq", "frame"} & set(words) else Name("temperature")
    axis, group = _axis(stem)
    if axis and by_unit != "time":
        rest = _WORD.findall(group)
        quantity = by_unit or _sensor(rest) or next((k for k in _STRONG if _suffix_unit(k, group)), "")
        if axis in _ANGLES and not quantity and {"speed", "vel", "velocity"} & set(rest):
            quantity = "gyro"
        if quantity == "accel" and {"N", "kN", "lbf"} & set(bracketed):
            return Name()  # f is a force here
        if _has(_OTHER, rest) or (axis in _ANGLES and quantity != "gyro"):
            return Name()
        if axis.isdigit() and not by_unit and _has(_STAMP, rest):
            return Name("time")  # gyro_time_0 is the clock of the first gyro
        if quantity or not (axis.isdigit() or _has(_TIME, words)):
            return Name(quantity, _ANGLES.get(axis, axis), group)
    if (by_unit == "time" or _has(_TIME, words)) and not _has(_INTERVAL, words):
        return Name("time")
    return Name("counter") if words and _COUNTER.fullmatch(words[-1]) else Name()


def stated_unit(quantity: str, name: str) -> Unit | None:
    """The unit in a name's brackets or at its end."""
    stem, bracketed = _stem(name)
    for text in bracketed:
        if unit := find_unit(quantity, re.sub(r"^in ", "", text)):
            return unit
    if quantity in _STRONG:
        return _suffix_unit(quantity, _axis(stem)[1])
    stem = re.sub(r"(?<=temp)(?=[cf]$)|(?<=time)(?=[mun]s$)|(?<=stamp)(?=[mun]s$)", "_", stem)
    plain = UNITS[quantity].get(stem) or (find_unit("time", stem) if re.fullmatch(r"[a-z]+", stem) else None)
    whole = plain or (UNITS["time"]["s"] if re.match(r"sec(ond)?s?(\b|_)", stem) else None)
    return _suffix_unit(quantity, stem) or (whole if quantity == "time" or _DEGREES.search(stem) else None)


def _stem(name: str) -> tuple[str, list[str]]:
    """The name in lower case with its words apart, and what it holds in brackets."""
    bracketed = []

    def lift(match: re.Match[str]) -> str:
        inside = match[match.lastindex or 0].strip()
        if re.fullmatch(r"[\dxyzXYZ]", inside):
            return f"_{inside}"
        bracketed.append(inside)
        return " "

    name = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", name[-LONGEST_NAME:]))
    stem = _BRACKETS.sub(lift, name).replace("gF", "gf")  # Physics Toolbox writes gFx
    stem = re.sub(r"(?<=[A-Z]{2})(?=[xyz]\b)", "_", stem)  # GYROx is not GYR and Ox
    return _GLUED.sub("_", _CAMEL.sub("_", stem).lower()).strip(" _#%/"), bracketed


def _is_unit(quantity: str, text: str) -> bool:
    return find_unit(quantity, text) is not None


def _has(pattern: re.Pattern[str], words: list[str]) -> bool:
    return any(map(pattern.fullmatch, words))


def _sensor(words: list[str]) -> str:
    strong = [kind for word in words for kind, pattern in _STRONG.items() if pattern.fullmatch(word)]
    if {"angular", "ang"} & set(words):
        return "gyro" if {"vel", "velocity", "rate", "speed"} & set(words) else ""
    weak = [kind for word in words for kind, pattern in _WEAK.items() if pattern.fullmatch(word)]
    return (strong[-1:] or weak or [""])[0]


def _axis(stem: str) -> tuple[str, str]:
    """The axis, and the stem without it."""
    words = list(_WORD.finditer(stem))

    def without(start: int, end: int) -> tuple[str, str]:
        return stem[start:end], re.sub(r"[ _]+", "_", f"{stem[:start]}_{stem[end:]}").strip("_./-")

    for word in reversed(words):
        if word[0] in ("x", "y", "z"):
            return without(*word.span())
    for word in reversed(words):
        glued = word[0][-1] in "xyz" and not word[0].endswith("ity")
        if glued and (_sensor([word[0][:-1]]) or word[0][:-1] in ("vel", "velocity")):
            return without(word.end() - 1, word.end())
        if word[0][0] in "xyz" and _sensor([word[0][1:]]):
            return without(word.start(), word.start() + 1)
    for word in reversed(words):
        exponent = re.search(r"[/ _m]s[-^]*$", stem[: word.start()])  # as in s^-1 and m/s^2
        if word[0] in _ANGLES or (word[0] in ("0", "1", "2", "3") and not exponent):
            return without(*word.span())
    return "", stem


def _suffix_unit(quantity: str, stem: str) -> Unit | None:
    """The longest end of `stem` that is a unit, so that mrad_s is not taken for less."""
    for gap in re.finditer(r"[ _/.,:-]+", stem):
        suffix = stem[gap.end() :]
        if not suffix[:1].isdigit() and (unit := find_unit(quantity, suffix)):
            return unit
    return None


def triples(names: list[str], quantity: str) -> list[tuple[int, int, int]]:
    """Each set of x, y and z columns of a quantity."""
    groups: dict[tuple[str, int], dict[str, int]] = {}
    for index, name in enumerate(map(understand, names)):
        if name.quantity == quantity and name.axis:
            repeat = 0
            while name.axis in groups.setdefault((name.group, repeat), {}):
                repeat += 1  # two sensors under the same names
            groups[name.group, repeat][name.axis] = index
    return [
        (axes[x], axes[y], axes[z])
        for axes in groups.values()
        for x, y, z in ("xyz", "012", "123")
        if axes.keys() == {x, y, z}
    ]
