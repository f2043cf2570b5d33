"""The smoothed bias of a recording, one row per block, and its subtraction from the samples."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt

from .hold import SIGMAS
from .matrix import Matrix
from .output.stage import OutputStage
from .samples import Compensated, Samples
from .settings import Settings
from .units import Array, Mask


@dataclass
class BiasTrack:
    settings: Settings
    first: npt.NDArray[np.int64]
    """The index of each block's first sample."""
    time: Array
    bias: Array
    deviation: Array
    noise: Array
    """The variance of a sample."""
    still: Mask
    parked: Mask
    by_receipt: Mask
    """The time of receipt stands in for the stamps."""
    vertical: Array
    learned: bool
    """Something has shown the bias about the vertical. If not, the track holds the causal estimate."""
    matrix: Matrix
    _done: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self._output = OutputStage(self.settings)

    def process(self, samples: Samples) -> Compensated:
        """Take the samples of the first pass again, in order, in any chunks."""
        block = self.first.searchsorted(self._done + np.arange(len(samples)), "right") - 1
        self._done += len(samples)
        bias, deviation, still = self.bias[block], self.deviation[block], self.still[block]
        rate, variance = samples.rate - bias, self.noise[block] + deviation**2
        held = still & self.parked[block] & self.settings.zero_rate_at_rest
        held &= (np.abs(rate) <= SIGMAS * np.sqrt(variance)).all(axis=1)
        result = Compensated(rate, bias, variance, deviation, still, self.vertical[block])
        learned = self.matrix if self.settings.correct_scale else None
        return self._output.process(samples, result, learned, held, self.by_receipt[block])
