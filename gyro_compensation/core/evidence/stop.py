"""The last minute of calm blocks in a row, and the mean of some of them."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..observation import Conditions, midway
from ..status import Verdict
from ..stream.blocks import GYRO
from ..units import Array
from .block import Block
from .sway import Sway
from .tolerance import HORIZON_S

# Bounds the memory where the stamps make blocks very short.
_MOST_BLOCKS = 256


class Window(NamedTuple):
    """Blocks in a row, taken as one."""

    at: Conditions
    seconds: float
    mean: Array
    density: Array
    """Of the gyro's noise in it. Neighbours are compared, so that a steady change does not count."""
    parked: bool
    declared: bool

    @classmethod
    def of(cls, blocks: list[Block]) -> Window:
        seconds = sum(block.span.duration for block in blocks)
        low = np.concatenate([block.bands.low for block in blocks if block.bands])[:, GYRO]
        change = low[1:] - low[:-1]
        density = np.sqrt(np.einsum("ij,ij->j", change, change) * (seconds / (2 * len(change) * len(low))))
        mean = np.add.reduce([block.mean for block in blocks]) / len(blocks)
        parked, declared = (
            all(block.told.parked for block in blocks),
            all(block.told.declared for block in blocks),
        )
        return cls(midway(blocks[0].at, blocks[-1].at), seconds, mean, density, parked, declared)


class Stop:
    def __init__(self) -> None:
        self.blocks: deque[Block] = deque(maxlen=_MOST_BLOCKS)
        self.waiting = 0
        """So many of the latest blocks are neither learned nor refused."""
        self.seconds = self.learned_s = 0.0
        self.sway = Sway([0.0] * 6)
        self.unseen_tilt_rate = math.inf
        """A rate about a level axis that is faster than this would have shown in gravity."""

    @property
    def waiting_s(self) -> float:
        return self.waiting * self.blocks[-1].span.duration

    def extend(self, window: list[Block], sway: Sway) -> None:
        """The window is calm. At the beginning of a stop, that clears its earlier blocks too."""
        self.sway = sway
        for block in window[-1:] if self.blocks else window:
            if block.verdict is not Verdict.STILL:
                block.verdict = Verdict.WAITING
                self.blocks.append(block)
                self.waiting += 1
                self.seconds += block.span.duration
        while len(self.blocks) > len(window) and window[-1].at.time - self.blocks[0].at.time > HORIZON_S:
            self.blocks.popleft()
        self.waiting = min(self.waiting, len(self.blocks))

    def take_waiting(self, most: int) -> list[Block]:
        """The oldest of the blocks that wait."""
        first = len(self.blocks) - min(self.waiting, len(self.blocks))
        taken = [self.blocks[index] for index in range(first, min(first + most, len(self.blocks)))]
        self.waiting = len(self.blocks) - first - len(taken)
        return taken

    def forget_estimates(self) -> None:
        """The bias has jumped, so what was known before says nothing of a turn."""
        for block in self.blocks:
            block.estimate = None
