"""Units as headers and users spell them."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ..core.errors import SettingsError
from ..core.units import DEG, GRAVITY, Array


@dataclass(frozen=True)
class Unit:
    name: str
    scale: float
    offset: float = 0.0

    def to_si(self, values: Array) -> Array:
        if self.offset:
            return values * self.scale + self.offset
        return values if self.scale == 1 else values * self.scale


def _table(*rows: tuple[str, float, str]) -> dict[str, Unit]:
    return {word: Unit(name, scale) for name, scale, spellings in rows for word in spellings.split()}


# Keys are in the form that `_compact` gives.
UNITS = {
    "gyro": _table(
        ("rad/s", 1.0, "rad/s rads rads-1 radps"),
        ("mrad/s", 1e-3, "mrad/s mrads mrads-1"),
        ("deg/s", DEG, "deg/s degs degs-1 degps dps d/s o/s"),
        ("mdeg/s", 1e-3 * DEG, "mdeg/s mdps"),
        ("deg/min", DEG / 60, "deg/min"),
        ("deg/h", DEG / 3600, "deg/h degh degh-1 dph"),
        ("rad/h", 1 / 3600, "rad/h"),
        ("rpm", math.tau / 60, "rpm rev/min"),
    ),
    "accel": _table(
        ("m/s^2", 1.0, "m/s2 ms-2 ms2 m/s/s mss mps2 m/ss"),
        ("g", GRAVITY, "g gs gn"),
        ("mg", 1e-3 * GRAVITY, "mg"),
        ("ft/s^2", 0.3048, "ft/s2 fts-2"),
    ),
    "time": _table(
        ("s", 1.0, "s"),
        ("ms", 1e-3, "ms millis milli msec"),
        ("us", 1e-6, "us micros micro usec"),
        ("ns", 1e-9, "ns nanos nano nsec"),
        ("min", 60.0, "min"),
        ("h", 3600.0, "h"),
        ("days", 86400.0, "day days"),
    ),
    "temperature": {
        **_table(("degC", 1.0, "degc c celsius degcelsius oc"), ("cdegC", 0.01, "cdegc")),
        **dict.fromkeys(("degf", "f", "fahrenheit", "degfahrenheit"), Unit("degF", 5 / 9, -32 * 5 / 9)),
        **dict.fromkeys(("k", "kelvin", "degk"), Unit("K", 1.0, -273.15)),
    },
}
_WORDS = (
    (r"â?[°˚]|degrees?|grad", "deg"),  # "Â°" is a degree sign that was decoded with the wrong code page
    (r"â?μ", "u"),
    (r"radians?", "rad"),
    (r"met(?:er|re)s?", "m"),
    (r"sec(?:ond)?s?", "s"),
    (r"hours?|hrs?", "h"),
    (r"minutes?|mins", "min"),
    (r"per", "/"),
    (r"\u2212", "-"),
    (r"[\s_^.*·{}]", ""),
)
_LONGEST_SPELLING = 60
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FORMULA = re.compile(
    rf"(?:(?P<times>-?{_NUMBER})(?:\s*/\s*(?P<over>{_NUMBER}))?)?[\s*]*"
    rf"(?P<inverse>(?:lsb|counts?)\s*/)?(?P<unit>.+?)(?P<offset>\s*[-+]\s*{_NUMBER})??",
    re.IGNORECASE,
)
_AROUND = re.compile(rf"(?P<step>.+) around (?P<zero>{_NUMBER})")  # the count that stands for zero
_EXAMPLES = {
    "gyro": "rad/s, deg/s, deg/h, '1/16.4 deg/s', '16.4 LSB/dps' or '0.25 deg/s around 2048'",
    "accel": "m/s^2, g, mg or '1/16384 g'",
    "time": "s, ms, us, ns or '100 us'",
    "temperature": "degC, degF, K or '1/340 degC + 36.53'",
}


@lru_cache(maxsize=1024)
def _compact(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).lower()
    for pattern, plain in _WORDS:
        text = re.sub(pattern, plain, text)
    return text


def find_unit(quantity: str, text: str) -> Unit | None:
    """The unit that `text` spells, with or without a factor such as the one in "0.01 deg/s"."""
    if len(text) > _LONGEST_SPELLING:
        return None
    if unit := UNITS[quantity].get(_compact(text)):
        return unit
    text = text.strip()
    if around := _AROUND.fullmatch(text):
        step = find_unit(quantity, around["step"])
        offset = step.offset - float(around["zero"]) * step.scale if step else math.nan
        return Unit(text, step.scale, offset) if step and math.isfinite(offset) else None
    formula = _FORMULA.fullmatch(text)
    if not formula or not (formula["times"] or formula["offset"]):
        return None
    if formula["offset"] and quantity != "temperature":
        # In "0.1 rad s^-1" the last number is an exponent.
        spelled, offset = formula["unit"] + formula["offset"], 0.0
    else:
        spelled, offset = formula["unit"], float("".join((formula["offset"] or "0").split()))
    unit = UNITS[quantity].get(_compact(re.sub(r"(?i)[()]|/\s*(lsb|count)$", "", spelled)))
    times, over = float(formula["times"] or 1), float(formula["over"] or 1)
    if not unit or not times or not over:
        return None
    scale = unit.scale * (over / times if formula["inverse"] else times / over)
    offset = unit.offset + offset * unit.scale
    return Unit(text, scale, offset) if scale and math.isfinite(scale + offset) else None


def given_unit(quantity: str, text: str) -> Unit | None:
    """The unit of an option; None if the option was left out."""
    if not text:
        return None
    if unit := find_unit(quantity, text):
        return unit
    raise SettingsError(f"--{quantity}-unit is {text!r}; it must be like {_EXAMPLES[quantity]}")
