"""What the sources are given with each block, and what they find."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ..observation import Estimate, Observation
from ..units import Array
from .track import GyroTrack


class Context(NamedTuple):
    gyro: GyroTrack
    bias: Array
    estimate: Estimate
    drift_scale: float
    density: float
    """Of the gyro's noise and vibration."""
    calm: bool


@dataclass
class Findings:
    observations: list[Observation] = field(default_factory=list)
    retracted: dict[str, float] = field(default_factory=dict)
    """Sources that were wrong, and since when."""
    doubts: list[Array] = field(default_factory=list)
    """(3,) each: a difference by which the bias is off if an open question is answered the other way."""

    def retract(self, source: str, since: float) -> None:
        self.retracted[source] = min(since, self.retracted.get(source, since))
