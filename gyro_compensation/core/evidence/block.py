"""One block of samples as the evidence sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..observation import Conditions, Estimate
from ..status import Verdict
from ..stream.bands import Bands
from ..stream.clock import Span
from ..stream.statistics import Statistics
from ..units import UP, Array
from .vetoes import NOTHING_TOLD, Told


@dataclass(eq=False, slots=True)
class Block:
    span: Span
    at: Conditions
    mean: Array
    """(3,) of the rate, less the Earth's; NaN if too few were valid."""
    verdict: Verdict
    """WAITING unless something rules out rest. It can change until the block is a minute old."""
    reason: str = ""
    """What rules out rest, in words."""
    told: Told = NOTHING_TOLD
    bands: Bands | None = None
    valid: Statistics | None = None
    """Both are None if the block is of no use."""
    gravity: list[float] | None = None
    """(3,) mean acceleration; None with no accelerometer."""
    estimate: Estimate | None = None
    """What was known when it arrived."""
    earth_rate: Array | None = None
    """(3,) that was taken out of it."""

    @property
    def up(self) -> Array:
        """With no accelerometer, z is taken to point up."""
        return np.array(self.gravity) / math.hypot(*self.gravity) if self.gravity else UP
