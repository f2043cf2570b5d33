"""What one run hands to the next."""

from __future__ import annotations

from dataclasses import dataclass

from ..units import Array


@dataclass(frozen=True)
class Memory:
    bias: Array
    """(3,) the last estimate."""
    temperature: float
    """At which it was made; NaN if unknown."""
    modelled: Array
    """(3,) the thermal model's output then."""
    sample_rate: float
    at_rest: Array
    """(2, 6) and (3,): see `Noise`."""
    white: Array
    slope_sums: Array
    """(degrees, 3) each: see `Curve`."""
    slope_weights: Array
