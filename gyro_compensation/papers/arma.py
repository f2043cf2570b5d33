"""`arma`: the time-series half of `argm-iarma` on its own, run on the block means as they are."""

from __future__ import annotations

from .state_space import StateSpace


class Arma(StateSpace):
    """Equation 7 of the EMD-ARGM-IARMA paper, on the differences where the ADF test asked for them."""
