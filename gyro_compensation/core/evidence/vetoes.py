"""What odometry, velocity commands and a `stationary` flag say about rest."""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from ..settings import Settings
from ..stream.blocks import CMD_VEL, EVIDENCE, ODOM, STATIONARY
from ..stream.clock import Span
from ..units import Array, Mask

# Anything above rounding error is a command to move.
_ZERO_COMMAND = 1e-6
# To vouch, odometry must be well clear of the level at which it vetoes.
_VOUCHING_SHARE = 0.1


class Testimony(Enum):
    NONE = 0
    MOVING = 1
    STILL = 2


class _Witness:
    """One topic. Its last message holds until the next one, or until it expires."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self.expires = -math.inf
        self._moving = self._still = False

    def hear(self, heard: Mask, moving: Mask, still: Mask, span: Span) -> tuple[bool, bool]:
        """Whether it said "moving" at any time of the block, and "still" all through it."""
        fresh = self.expires > span.start
        vetoes, vouches = fresh and self._moving, fresh and self._still
        (rows,) = heard.nonzero()
        if len(rows):
            vetoes = vetoes or bool(moving[rows].any())
            vouches = vouches and bool(still[rows].all())
            self._moving, self._still = bool(moving[rows[-1]]), bool(still[rows[-1]])
            self.expires = span.start + span.duration * (rows[-1] + 1) / len(heard) + self._timeout_s
        return vetoes, vouches and self.expires >= span.end


class Evidence:
    def __init__(self, settings: Settings) -> None:
        self._wheels = settings.odom_from_wheels
        self._odom_limits = np.array([settings.odom_still_speed, settings.odom_still_turn_rate])
        self._odom, self._command, self._flag = (_Witness(settings.evidence_timeout_s) for _ in range(3))

    def update(self, table: Array, span: Span) -> Testimony:
        silent = np.isnan(table[:, EVIDENCE]).all()
        if silent and max(self._odom.expires, self._command.expires, self._flag.expires) <= span.start:
            return Testimony.NONE
        # In units of the limits, and capped there so that an absurd value cannot overflow.
        odom = np.minimum(np.abs(table[:, ODOM]), 2 * self._odom_limits) / self._odom_limits
        odom = np.fmax.reduce(odom, axis=1)
        command = np.fmax.reduce(np.abs(table[:, CMD_VEL]), axis=1)
        flag = table[:, STATIONARY]
        never = np.zeros(len(table), bool)
        said = [
            self._odom.hear(odom >= 0, odom > 1, odom <= _VOUCHING_SHARE if self._wheels else never, span),
            # A coasting robot commands zero, so a command never vouches.
            self._command.hear(command >= 0, command > _ZERO_COMMAND, never, span),
            self._flag.hear(~np.isnan(flag), flag == 0, flag != 0, span),
        ]
        if any(vetoes for vetoes, _ in said):
            return Testimony.MOVING
        return Testimony.STILL if any(vouches for _, vouches in said) else Testimony.NONE
