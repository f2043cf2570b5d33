"""Runs the model file's Elman network for drift, and carries its context from step to step."""

from __future__ import annotations

import numpy as np

from ..core.errors import ModelError
from ..core.units import Array
from .greying import SPANS
from .spec import Spec

PREFIX = "drift_"
INPUT, STATE, OUTPUT, NEXT_STATE = "input", "state", "output", "next_state"
_MOST_UNITS = 1024


class Network:
    """The three axes' networks lie side by side in one graph."""

    def __init__(self, spec: Spec) -> None:
        self._run = spec.run_network
        zeros = np.zeros((1, int(spec.number("units", 1, _MOST_UNITS))))
        self._state = zeros
        # Fail at loading, not on the road.
        self.step(np.zeros((3, len(SPANS))))
        self._state = zeros

    def step(self, inputs: Array) -> Array:
        """From (3, len(SPANS)) to a change of the drift (3,), both in rad/s."""
        results = self._run({PREFIX + INPUT: inputs.reshape(1, -1), PREFIX + STATE: self._state})
        output, state = results.get(PREFIX + OUTPUT), results.get(PREFIX + NEXT_STATE)
        if output is None or state is None or (output.shape, state.shape) != ((1, 3), self._state.shape):
            raise ModelError("its graph lacks the outputs of a drift network")
        self._state = state
        return output[0]
