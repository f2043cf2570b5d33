"""The state file: what was learned, kept across a restart. docs/library.md gives the format."""

from __future__ import annotations

import itertools
import json
import math
import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.compensator import Compensator
from ..core.errors import StateError
from ..core.memory import Memory
from ..core.observation import MATRIX
from ..core.thermal.curve import EDGES
from ..core.units import Array
from .files import real_path, write_whole

FORMAT, FORMAT_VERSION = "gyro_compensation state", 3
# A curve over every degree takes under 100 kB.
_MAX_BYTES = 2**20
# No rate, slope, variance or sample rate in the file comes near this.
_LARGEST, _WORST_SCALE = 1e9, 1.0
_MATRIX_KEYS = ("scale", "misalignment")
# What the files of earlier versions know nothing of.
_UNKNOWN = [parameter.deviation**2 for parameter in MATRIX]
_SINCE_VERSION_3 = {"misalignment": [0.0] * 3, "misalignment_variance": _UNKNOWN[3:]}
_MISSING = {1: {"scale": [0.0] * 3, "scale_variance": _UNKNOWN[:3], **_SINCE_VERSION_3}, 2: _SINCE_VERSION_3}


@dataclass(frozen=True)
class SavedState:
    """What an undamaged state file holds."""

    format_version: int
    sensor: str
    """The IMU's frame, which every robot of a fleet shares."""
    sensor_id: str
    """The user's name for this one unit."""
    model: str
    earth_rate_kept: bool
    learned: dict[str, Any] | None
    """As the file spells it."""
    memory: Memory | None


def encode_state(compensator: Compensator, sensor: str = "") -> bytes:
    memory = compensator._estimator.memory()
    content = {
        "sensor": sensor,
        "sensor_id": compensator.settings.sensor_id,
        "model": _fingerprint(compensator),
        "earth_rate_kept": _keeps_earth_rate(compensator),
        "learned": memory and _encode(memory),
    }
    whole = {"format": FORMAT, "format_version": FORMAT_VERSION, "crc32": _checksum(content), **content}
    return json.dumps(whole, allow_nan=False).encode() + b"\n"


def save_state(path: str | os.PathLike[str], compensator: Compensator, sensor: str = "") -> None:
    """Write what was learned, whole or not at all. `sensor` names the IMU; empty matches any."""
    write_whole(Path(path), encode_state(compensator, sensor))


def read_state(path: Path) -> SavedState:
    """Raises OSError, or a StateError whose text follows the file's name."""
    with path.open("rb") as file:
        return _decode(file.read(_MAX_BYTES + 1))


def check_state_owner(path: Path, sensor_id: str) -> None:
    """Refuse the state of another unit. Any other fault of the file is left to `restore_state`."""
    try:
        owner = read_state(path).sensor_id if sensor_id and path.is_file() else ""
    except (OSError, StateError):
        return
    if owner not in ("", sensor_id):
        raise StateError(
            f"the state file {path} belongs to the sensor {owner!r:.80}, and the sensor id given is "
            f"{sensor_id!r}: name this sensor's own state file, or a new one"
        )


def restore_state(path: str | os.PathLike[str], compensator: Compensator, sensor: str = "") -> str | None:
    """Start from a saved state, if there is one. A file that cannot be used is set aside, with a warning.

    The file of a unit with another sensor id is still of use to that unit, so it stays, and raises an error.
    """
    path = Path(path)
    check_state_owner(path, compensator.settings.sensor_id)
    try:
        if not path.exists():
            return None
        if not path.is_file():
            return f"the state file {path} is not a file; starting with nothing learned"
        saved = read_state(path)
        if saved.memory:
            _check_fit(saved, compensator, sensor)
    except OSError as error:
        return f"cannot read the state file {path}: {error.strerror or error}; starting with nothing learned"
    except StateError as error:
        return f"the state file {path} {error}; {_set_aside(real_path(path))}, and learning starts afresh"
    if saved.memory:
        compensator._restart(saved.memory)
    return None


def _check_fit(saved: SavedState, compensator: Compensator, sensor: str) -> None:
    if sensor and saved.sensor not in ("", sensor):
        raise StateError(f"is from the sensor {saved.sensor!r:.80}, not from {sensor!r}")
    if saved.model != _fingerprint(compensator):
        raise StateError("was learned with another model file")
    if saved.earth_rate_kept != _keeps_earth_rate(compensator):
        raise StateError(f"was learned {'with' if saved.earth_rate_kept else 'without'} a latitude")


def _set_aside(path: Path) -> str:
    names = (path.with_name(f"{path.name}.unused-{number}") for number in itertools.count(1))
    target = next(name for name in names if not name.exists())
    try:
        path.rename(target)
    except OSError as error:
        return f"it could not be set aside ({error.strerror or error})"
    return f"it was set aside as {target.name}"


def _fingerprint(compensator: Compensator) -> str:
    return compensator.model.fingerprint if compensator.model else ""


def _keeps_earth_rate(compensator: Compensator) -> bool:
    return not math.isnan(compensator.settings.latitude_deg)


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def _encode(memory: Memory) -> dict[str, Any]:
    seen = np.flatnonzero(memory.slope_weights.max(axis=1))
    return {
        "bias": memory.bias.tolist(),
        "temperature": None if math.isnan(memory.temperature) else memory.temperature,
        "thermal_model": memory.modelled.tolist(),
        "sample_rate": memory.sample_rate,
        "variance_at_rest": memory.at_rest.tolist(),
        "variance_of_means": memory.white.tolist(),
        "degrees": EDGES[seen].astype(int).tolist(),
        "slope_sums": memory.slope_sums[seen].tolist(),
        "slope_weights": memory.slope_weights[seen].tolist(),
        "scale": memory.matrix[:3].tolist(),
        "scale_variance": memory.matrix_variance[:3].tolist(),
        "misalignment": memory.matrix[3:].tolist(),
        "misalignment_variance": memory.matrix_variance[3:].tolist(),
    }


def _decode(raw: bytes) -> SavedState:
    try:
        content = json.loads(raw)
        if content.pop("format") != FORMAT:
            raise ValueError
        if (version := content.pop("format_version")) not in range(1, FORMAT_VERSION + 1):
            raise StateError(
                f"has format version {version!r:.20}, and this release reads 1 to {FORMAT_VERSION}"
            )
        if content.pop("crc32") != _checksum(content):
            raise ValueError
        learned = content["learned"]
        missing = _MISSING.get(version, {})
        return SavedState(
            format_version=int(version),
            sensor=str(content["sensor"]),
            sensor_id=str(content.get("sensor_id", "")),  # since version 3
            model=str(content["model"]),
            earth_rate_kept=bool(content["earth_rate_kept"]),
            learned=learned,
            memory=None if learned is None else _memory({**missing, **learned}),
        )
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise StateError("is damaged or is not a state file") from None


def _memory(learned: dict[str, Any]) -> Memory:
    def numbers(key: str, *shape: int, least: float = -_LARGEST, most: float = _LARGEST) -> Array:
        values = np.array(learned[key], dtype=float).reshape(shape)
        if not ((values >= least) & (values <= most)).all():
            raise ValueError
        return values

    rows = (numbers("degrees", -1) - EDGES[0]).astype(int)
    sums, weights = np.zeros((2, len(EDGES) - 1, 3))
    if not ((rows >= 0) & (rows < len(sums))).all():
        raise ValueError
    sums[rows], weights[rows] = (
        numbers("slope_sums", len(rows), 3),
        numbers("slope_weights", len(rows), 3, least=0),
    )
    return Memory(
        bias=numbers("bias", 3),
        temperature=math.nan if learned["temperature"] is None else float(numbers("temperature")),
        modelled=numbers("thermal_model", 3),
        sample_rate=float(numbers("sample_rate", least=1 / _LARGEST)),
        at_rest=numbers("variance_at_rest", 2, 6, least=0),
        white=numbers("variance_of_means", 3, least=0),
        slope_sums=sums,
        slope_weights=weights,
        matrix=np.concatenate(
            [numbers(key, 3, least=-_WORST_SCALE, most=_WORST_SCALE) for key in _MATRIX_KEYS]
        ),
        matrix_variance=np.concatenate(
            [numbers(f"{key}_variance", 3, least=0, most=1) for key in _MATRIX_KEYS]
        ),
    )
