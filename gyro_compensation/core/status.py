"""What the compensator tells about itself: its present status, and a record of each block."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from .units import Array, Vector

SOURCES = ("rest", "gravity", "stationary", "pose", "velocity", "fix", "wheels")


class Verdict(str, Enum):
    """Whether a block was still and, if not, why it taught nothing. The value is shown to users."""

    STILL = "standing still"
    WAITING = "waiting for the next blocks to confirm rest"
    MISSING = "too few valid rates"
    FROZEN = "the sensor repeats one value"
    VETOED = "odom, cmd_vel or stationary reports motion"
    SHAKING = "the sensor vibrates or moves"
    TURNING = "the rate differs from the bias, as in a turn"


@dataclass(frozen=True)
class BlockRecord:
    """One block with its final verdict. Records come in order, up to a minute after their samples."""

    first: int
    """Index of its first sample among all samples given."""
    stamps: Array
    """(n,) the samples' own stamps."""
    rates: Array
    """(n, 3) raw rates, less the Earth's if a latitude is set; NaN where invalid."""
    time: float
    """Its middle, in s on a clock that starts at zero and never runs backwards."""
    duration: float
    joined: bool
    """It follows the block before with no gap or jump in time, and holds none."""
    mean: Array
    """(3,) mean of the valid rates."""
    temperature: float
    """Cleaned temperature at its middle, as the thermal model gets it; NaN if there is none."""
    bias: Array
    """(3,) mean of what was subtracted from it."""
    bias_deviation: Array
    """(3,) one sigma of that."""
    thermal: Array
    """(3,) the thermal model's output; zero with no model."""
    verdict: Verdict
    sources: tuple[str, ...] = ()
    """Those that taught in it: see `SOURCES`."""
    measured: Array = field(default_factory=lambda: np.full(3, np.nan))
    """(3,) the bias as it was measured then, at rest or in motion; NaN where nothing measured it."""
    measured_variance: Array = field(default_factory=lambda: np.full(3, np.inf))
    """(3,) of that, scaled so that blocks can be averaged as if they were independent."""
    accel: Array | None = None
    """(n, 3) in m/s^2, whatever unit they came in, and without spikes; None if there are none."""


@dataclass(frozen=True)
class Status:
    verdict: Verdict
    """Of the latest block: whether it is rest."""
    learned: bool
    """The bias about the vertical has been learned since the start or the last reset."""
    bias: Vector
    bias_deviation: Vector
    noise_density: Vector
    """rad/s/sqrt(Hz), measured at rest; NaN until then."""
    temperature: float
    sample_rate: float
    model_weight: Vector
    """Share of the thermal model's curve in use, per axis; zero with no model."""
    still_s: float
    """Time at rest learned from so far."""
    warnings: tuple[str, ...]
    """What is wrong with the input now or was in the last seconds, in plain words."""
    reason: str = ""
    """The one thing that rules out rest, with its value; empty at rest."""
    scale: Vector = (0.0, 0.0, 0.0)
    """Each axis's scale error, as far as a reference has shown it: 0.02 reads 2 % high."""
    taught_s: dict[str, float] = field(default_factory=dict)
    """Time learned from, by source."""
    teaching: tuple[str, ...] = ()
    """The sources that have taught in the last seconds."""
    holding: bool = False
    """A rate of zero is being put out."""
    drift_deg_per_min: float = math.inf
    """The heading drift to expect: one sigma of the bias about the vertical."""
    ready: bool = False
    """That drift is within `max_drift_deg_per_min`, and the sensor gives usable rates."""
    why_not_ready: str = ""
    """The cause and the remedy; empty while ready."""
    matrix: tuple[Vector, Vector, Vector] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    """True rate = matrix @ (rate - bias), as far as a reference has shown it."""
    set_aside: dict[str, str] = field(default_factory=dict)
    """The references that are not used at present, each with the likely cause."""
