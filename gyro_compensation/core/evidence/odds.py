"""The odds that a calm rate which differs from the bias is a jump of the bias, and not a smooth turn."""

from __future__ import annotations

from ..units import DEG

# The sizes of jumps and of smooth turns have Cauchy distributions with these widths.
_JUMP, TURN = 0.5 * DEG, 3.0 * DEG
# The odds for a difference that began at rest, and for one found after a drive.
_AT_REST, _AFTER_A_DRIVE = 0.01, 0.25
# They grow by the first factor for each sign that the vehicle has stopped, and by the second for a proof.
SIGN, _PROOF = 4.0, 1000.0


def jump_odds(size: float, drift_scale: float, *, after_drive: bool, signs: int, proved: bool) -> float:
    """`signs` counts those of a stop, less those of motion."""
    width = _JUMP * drift_scale
    likelihood = TURN / width * (1 + (size / TURN) ** 2) / (1 + (size / width) ** 2)
    return likelihood * (_AFTER_A_DRIVE if after_drive else _AT_REST) * SIGN**signs * _PROOF**proved
