"""What one run hands to the next."""

from __future__ import annotations

from dataclasses import dataclass

from .units import Array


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
    """(2, 6) variance of the samples and of the low band, and (3,) of the gyro's means; all per sample."""
    white: Array
    slope_sums: Array
    """(degrees, 3) each: see `Curve`."""
    slope_weights: Array
    matrix: Array
    """(6,) the errors of scale and of alignment in the order of `MATRIX`, and their variances."""
    matrix_variance: Array
