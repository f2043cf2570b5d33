"""One block of samples as the evidence sees it."""

from __future__ import annotations

from dataclasses import dataclass

from ..observation import Conditions, Estimate
from ..status import Verdict
from ..stream.bands import Bands
from ..stream.clock import Span
from ..units import Array


@dataclass(eq=False)
class Block:
    span: Span
    at: Conditions
    mean: Array
    """(3,) of the rate, less the Earth's; NaN if too few were valid."""
    verdict: Verdict
    """It can change until the block is a minute old."""
    bands: Bands | None = None
    variance: Array | None = None
    """(6,) of the samples."""
    gravity: Array | None = None
    """(3,) mean acceleration; None with no accelerometer."""
    vouched: bool = False
    """Wheels, `stationary` or the user say that the vehicle stands."""
    estimate: Estimate | None = None
    """What was believed when it arrived."""
