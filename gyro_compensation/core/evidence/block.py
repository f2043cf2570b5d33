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
    """WAITING unless something rules out rest. It can change until the block is a minute old."""
    reason: str = ""
    """What rules out rest, in words."""
    bands: Bands | None = None
    rates: Array | None = None
    """(n, 3) the valid samples."""
    variance: Array | None = None
    """(6,) of the samples."""
    gravity: Array | None = None
    """(3,) mean acceleration; None with no accelerometer."""
    parked: bool = False
    """Wheels, `stationary` or the user say that the vehicle does not drive."""
    said_to_stand: bool = False
    """`stationary` or the user say so."""
    declared: bool = False
    """The user says so, and that the sensor does not turn."""
    estimate: Estimate | None = None
    """What was known when it arrived."""
    earth_rate: Array | None = None
    """(3,) that was taken out of it."""
