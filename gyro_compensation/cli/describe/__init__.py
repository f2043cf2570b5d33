"""What `info` says of each kind of file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.units import DEG
from ..options import printable

JSON_VERSION = 1


@dataclass(frozen=True)
class Description:
    text: str
    values: dict[str, Any]
    """The same for `--json`, in SI units and degrees Celsius."""


def json_head(kind: str, path: Path) -> dict[str, Any]:
    return {"format_version": JSON_VERSION, "kind": kind, "file": str(path)}


def aligned(rows: dict[str, str]) -> str:
    width = max(map(len, rows))
    return "\n".join(f"{label:<{width}}  {printable(text)}" for label, text in rows.items())


def in_degrees(rates: Iterable[float]) -> str:
    return ", ".join(f"{rate / DEG:.4g}" for rate in rates) + " deg/s"
