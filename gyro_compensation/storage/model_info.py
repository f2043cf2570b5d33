"""What a model file says about itself: the JSON in its ONNX metadata."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field
from itertools import chain, repeat
from typing import Any

from ..core.errors import ModelError
from ..core.units import DEG, Vector

METADATA_KEY = "gyro_compensation"
FORMAT_VERSION = 3
UNSEALED = "0" * 64
"""Stands in the place of the checksum while that is computed."""
ROS_AXES, RECORDED_AXES = "ros", "recorded"
# Bounds every figure, so that squares and sums of them stay finite.
_LARGEST = 1e12
_LONGEST_TEXT = 4096
SHORT_PARTS = "short parts of the recording"
AGAINST_ESTIMATE = "In motion, errors are taken against the bias that a reference showed, not the true one."
# A calibration holds few passes, so a smaller cut in the error may be chance.
_CLEAR_CUT = 0.2


@dataclass(frozen=True, kw_only=True)
class ModelInfo:
    method: str | None = None
    """The thermal method; None if the model has no thermal part."""
    temperature_range: tuple[float, float] | None = None
    noise_density: Vector
    """rad/s/sqrt(Hz) at rest; NaN if there was none."""
    drift_method: str | None = None
    drift: dict[str, Any] | None = None
    """What `papers` needs to run the drift method."""
    recordings: tuple[str, ...] = ()
    still_s: float = 0.0
    moving_s: float = 0.0
    """Time in motion in which a reference measured the bias."""
    seed: int = 0
    shares: dict[str, Vector] = field(default_factory=dict)
    """Each thermal method's share of the output, per axis."""
    left_out: str = ""
    """What was left out of the fit to score it, in words; empty if nothing could be."""
    scores: dict[str, Vector] = field(default_factory=dict)
    """Spread of the error in rad/s, by the keys of SCORE_LABELS."""
    notes: tuple[str, ...] = ()
    """What the trainer found lacking in the recordings."""

    axes: str = RECORDED_AXES
    """ROS_AXES if they are known to be those of the gyro's ROS topic."""
    sensor_id: str = ""
    """The user's name for the unit that was calibrated; empty if none was given."""
    trained_on: str = ""
    """The date of training in UTC, as 2026-03-31."""
    trained_by: str = ""
    """The release that wrote the file."""
    sources: tuple[str, ...] = ()
    """For each recording: its topic or device and its date, as far as it tells them."""
    checksum: str = ""
    """SHA-256 of the file with UNSEALED in this place. Files before version 3 have none."""
    format_version: int = FORMAT_VERSION
    """Of the file that this was read from."""

    def as_dict(self) -> dict[str, Any]:
        return {**asdict(self), "noise_density": self.noise_density if self.has_noise else None}

    def to_json(self) -> str:
        values = {**self.as_dict(), "checksum": UNSEALED, "format_version": FORMAT_VERSION}
        return json.dumps(values, allow_nan=False)

    @property
    def has_noise(self) -> bool:
        return not any(map(math.isnan, self.noise_density))

    def describe(self) -> str:
        noise = f"{_figures(self.noise_density)}  deg/s/sqrt(Hz)"
        rows = [
            ("Format", f"version {self.format_version}, with {'a' if self.checksum else 'no'} checksum"),
            ("Sensor id", _text(self.sensor_id) or "none, so any sensor accepts it"),
            *[("Made", f"{self.trained_on}, by {self.trained_by}")] * bool(self.trained_on),
            ("Trained on", self._recordings()),
            ("Time at rest", f"{self.still_s / 60:.1f} min"),
            *[("Time in motion", f"{self.moving_s / 60:.1f} min, with a reference")] * (self.moving_s > 0),
            ("Axes", self._axes()),
            ("Thermal model", self._thermal()),
            ("Drift model", self.drift_method or "none"),
            ("Noise density", noise if self.has_noise else "unknown: it is measured only at rest"),
        ]
        if len(self.shares) > 1:
            rows += [
                (f"Share of {name}", "".join(f"{part:>10.0%}" for part in share))
                for name, share in self.shares.items()
            ]
        if self.scores:
            rows.append(("Left out in turn", self.left_out or "nothing: there is too little data"))
            rows.append(("Error in deg/s", "".join(f"{axis:>10}" for axis in "xyz")))
            rows += [
                (f"  {v}", _figures(self.scores[k])) for k, v in SCORE_LABELS.items() if k in self.scores
            ]
        width = max(len(label) for label, _ in rows)
        lines = [f"{label:<{width}}  {text}" for label, text in rows]
        lines += self.verdicts()
        lines += [AGAINST_ESTIMATE] * bool(self.moving_s and self.scores)
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def cuts(self, baseline: str = "raw") -> list[float]:
        """Per axis, the share of the baseline's left-out error that the model removes. Empty if untested."""
        if not {baseline, "held_out"} <= self.scores.keys():
            return []
        pairs = zip(self.scores[baseline], self.scores["held_out"], strict=True)
        return [1 - left / before if before > 0 else 0.0 for before, left in pairs]

    def helped_axes(self) -> list[int]:
        return [axis for axis, cut in enumerate(self.cuts()) if cut >= _CLEAR_CUT]

    def verdicts(self) -> list[str]:
        """A sentence on each axis."""
        texts = []
        for axis, cut, beyond in zip("xyz", self.cuts(), self.cuts("cubic") or [0.0] * 3, strict=False):
            if cut >= _CLEAR_CUT:
                cubic = "about as a cubic does"
                if abs(beyond) >= _CLEAR_CUT:
                    cubic = f"{'more' if beyond > 0 else 'less'} than a cubic does"
                texts.append(f"On {axis} the model cuts the left-out error by {cut:.0%}, {cubic}.")
            elif cut > -_CLEAR_CUT:
                texts.append(f"On {axis} the model shows no clear gain on the data left out.")
            else:
                texts.append(f"On {axis} the model does harm: the left-out error rises by {-cut:.0%}.")
        return texts

    def _recordings(self) -> str:
        pairs = zip(self.recordings, chain(self.sources, repeat("")), strict=False)
        return ", ".join(f"{name} ({text})" if text else name for name, text in pairs) or "unnamed recordings"

    def _axes(self) -> str:
        if self.axes == ROS_AXES:
            return "those of the gyro's ROS topic"
        if any(name.lower().endswith(".ulg") for name in self.recordings):
            return "PX4's, forward-right-down: train again for use in ROS"
        return "as recorded"

    def _thermal(self) -> str:
        if self.temperature_range is None:
            return "none"
        return "{}, from {:.1f} to {:.1f} degC".format(self.method, *self.temperature_range)


SCORE_LABELS = {
    "raw": "left out, no model",
    "cubic": "left out, a cubic",
    "held_out": "left out, this model",
    "in_sample": "fitted data, this model",
}


def _figures(rates: Any) -> str:
    return "".join(f"{rate / DEG:>10.3g}" for rate in rates)


def parse_info(text: str) -> ModelInfo:
    try:
        found = json.loads(text, parse_float=_finite, parse_constant=_finite)
        version = found["format_version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ModelError("its description is damaged") from None
    if version not in range(1, FORMAT_VERSION + 1):
        raise ModelError(
            f"it has format version {version!r:.20} and this release reads up to version {FORMAT_VERSION}: "
            "update gyro_compensation or train again"
        )
    if version == 1:
        found |= {"axes": RECORDED_AXES, "moving_s": 0.0}
    if version < 3:
        # A checksum that is there still counts, since the damage may be in the version's digit.
        found = {"sensor_id": "", "trained_on": "", "trained_by": "", "sources": [], "checksum": ""} | found
    values: dict[str, Any] = {"format_version": int(version)}
    for name, read in _READERS.items():
        try:
            values[name] = read(found[name])
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ModelError(f"its description has no valid {name}") from None
    return ModelInfo(**values)


def _finite(text: str) -> float:
    if not math.isfinite(float(text)):
        raise ValueError
    return float(text)


def _of(kind: type, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError
    return value


def _number(value: Any, least: float = 0.0) -> float:
    if not least <= value <= _LARGEST:
        raise ValueError
    return float(value)


def _text(value: Any) -> str:
    # It gets printed, so it must not hold terminal control codes.
    return "".join(c if c.isprintable() else "?" for c in _of(str, value)[:_LONGEST_TEXT])


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(_text, _of(list, value)))


def _vector(value: Any) -> Vector:
    x, y, z = map(_number, value)
    return x, y, z


def _vectors(value: Any) -> dict[str, Vector]:
    return {_text(name): _vector(vector) for name, vector in value.items()}


def _range(value: Any) -> tuple[float, float]:
    low, high = value
    return _number(low, -_LARGEST), _number(high, low)


def _optional(read: Any) -> Any:
    return lambda value: None if value is None else read(value)


_READERS: dict[str, Any] = {
    "method": _optional(_text),
    "temperature_range": _optional(_range),
    "noise_density": lambda value: (math.nan,) * 3 if value is None else _vector(value),
    "drift_method": _optional(_text),
    "drift": _optional(lambda value: _of(dict, value)),
    "recordings": _texts,
    "still_s": _number,
    "moving_s": _number,
    "axes": lambda value: {ROS_AXES: ROS_AXES, RECORDED_AXES: RECORDED_AXES}[value],
    "seed": lambda value: _of(int, value),
    "shares": _vectors,
    "left_out": _text,
    "scores": _vectors,
    "notes": _texts,
    "sensor_id": lambda value: _of(str, value),
    "trained_on": _text,
    "trained_by": _text,
    "sources": _texts,
    "checksum": _text,
}
