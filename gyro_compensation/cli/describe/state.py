"""A state file, in words. It is only read, so a damaged one is not set aside."""

from __future__ import annotations

from pathlib import Path

from ...core.errors import StateError
from ...storage.state import read_state
from . import Description, aligned, in_degrees, json_head


def describe_state(path: Path) -> Description:
    try:
        saved = read_state(path)
    except StateError as error:
        raise StateError(f"the state file {path} {error}") from None
    rows = {
        "file": str(path),
        "format": f"state file, version {saved.format_version}",
        "sensor id": saved.sensor_id or "none, so any sensor accepts it",
        "frame": saved.sensor or "any",
        "model": f"the file whose SHA-256 begins with {saved.model[:12]}" if saved.model else "none",
        "Earth's rate": "kept, as a latitude was set" if saved.earth_rate_kept else "part of the bias",
    }
    if learned := saved.learned:
        celsius, degrees = learned["temperature"], learned["degrees"]
        rows["bias"] = in_degrees(learned["bias"]) + ("" if celsius is None else f" at {celsius:.1f} degC")
        rows["sample rate"] = f"{learned['sample_rate']:.4g} Hz"
        rows["thermal curve"] = f"from {min(degrees)} to {max(degrees) + 1} degC" if degrees else "none"
        if any(scale := learned.get("scale", ())):
            rows["scale error"] = ", ".join(f"{error:+.2%}" for error in scale)
    else:
        rows["bias"] = "nothing was learned yet"
    names = ("format_version", "sensor_id", "sensor", "model", "earth_rate_kept", "learned")
    values = {**json_head("state", path), "state": {name: getattr(saved, name) for name in names}}
    return Description(aligned(rows), values)
