"""Limits that a calibration must meet, as on a production line."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..core.units import DEG
from ..storage.model_info import ModelInfo
from .errors import TrainingError


@dataclass(frozen=True)
class Check:
    limit: str
    """The name of the field of `Limits`."""
    required: float | list[float]
    found: float | list[float] | None
    """In the limit's own unit; None if the recordings do not show it, which fails."""
    passed: bool


@dataclass(frozen=True, kw_only=True)
class Limits:
    max_residual: float | None = None
    """deg/s: the error on the data left out of the fit, on the worst axis."""
    max_noise: float | None = None
    """deg/s/sqrt(Hz), on the worst axis."""
    min_span: float | None = None
    """Degrees between the coldest and the hottest reading."""
    min_range: list[float] | None = None
    """Two temperatures that the model's range must hold."""

    def __post_init__(self) -> None:
        for name in ("max_residual", "max_noise", "min_span"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise TrainingError(f"--{name.replace('_', '-')} is {value:g}; it must be a number above 0")
        if self.min_range and not -math.inf < self.min_range[0] <= self.min_range[1] < math.inf:
            raise TrainingError("--min-range takes two temperatures, the colder one first")

    def check(self, info: ModelInfo) -> list[Check]:
        residual = max(info.scores["held_out"]) / DEG if "held_out" in info.scores else None
        noise = max(info.noise_density) / DEG if info.has_noise else None
        covered = list(info.temperature_range) if info.temperature_range else None
        checks = []
        for name, most, found in (
            ("max_residual", self.max_residual, residual),
            ("max_noise", self.max_noise, noise),
        ):
            if most is not None:
                checks.append(Check(name, most, found, found is not None and found <= most))
        if self.min_span is not None:
            span = covered[1] - covered[0] if covered else None
            checks.append(Check("min_span", self.min_span, span, span is not None and span >= self.min_span))
        if wanted := self.min_range:
            holds = covered is not None and covered[0] <= wanted[0] and wanted[1] <= covered[1]
            checks.append(Check("min_range", wanted, covered, holds))
        return checks
