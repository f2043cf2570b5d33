"""What odometry, velocity commands and a `stationary` flag say about rest."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..settings import Settings
from ..stream.blocks import CMD_VEL, ODOM, STATIONARY
from ..stream.clock import Span
from ..units import Array

# The least speed in m/s and turn rate in rad/s that count as motion, unless the user sets others.
STILL = np.array([0.01, 0.003])
# Odometry from a lidar or a camera jitters. It shows motion only this many sigmas above its jitter,
# which is measured over so many messages, and is never more than this.
_JITTER_SIGMAS, _JITTER_MESSAGES, _MOST_JITTER = 3.0, 50, np.array([0.03, 0.02])
# To confirm rest, wheels must be well clear of the level at which they veto it.
_STANDING_SHARE = 0.1
# How long "standing still now" holds if nothing is learned sooner.
_DECLARED_S = 20.0


class Told(NamedTuple):
    """What holds all through a block."""

    motion: str = ""
    """What reports motion, in words."""
    turn_rate: float = 0.0
    """The least that wheels report, unless `stationary` rules out rest too."""
    parked: bool = False
    """Wheels, `stationary` or the user say that the vehicle does not drive."""
    said_to_stand: bool = False
    """`stationary` or the user say so."""
    declared: bool = False
    """The user says so, and that the sensor does not turn."""


NOTHING_TOLD = Told()


class _Topic:
    """Its last message holds until the next one, or until it expires."""

    def __init__(self, name: str, columns: slice, timeout_s: float) -> None:
        self.name, self._columns, self._timeout_s = name, columns, timeout_s
        self.expires = -math.inf
        self._last = np.empty((0, columns.stop - columns.start))

    def messages(self, table: Array, span: Span) -> tuple[Array, bool]:
        """The sizes in force during the block, and whether they cover all of it."""
        values = table[:, self._columns]
        (rows,) = (values == values).any(axis=1).nonzero()
        fresh = self.expires > span.start
        held = self._last if fresh else self._last[:0]
        if len(rows):
            # Capped, so that an absurd value cannot overflow; `fmax` takes a NaN beside a number for zero.
            held = np.concatenate((held, np.minimum(np.fmax(np.abs(values[rows]), 0.0), 1e3)))
            self._last = held[-1:]
            self.expires = span.start + span.duration * (rows[-1] + 1) / len(table) + self._timeout_s
        return held, fresh and self.expires >= span.end


class Vetoes:
    def __init__(self, settings: Settings) -> None:
        given = np.array([settings.odom_still_speed, settings.odom_still_turn_rate])
        self._strict, self._limits = ~np.isnan(given), np.where(np.isnan(given), STILL, given)
        self._wheels = settings.odom_from_wheels
        columns = {"odom": ODOM, "cmd_vel": CMD_VEL, "stationary": slice(STATIONARY, STATIONARY + 1)}
        self._topics = [_Topic(*item, settings.evidence_timeout_s) for item in columns.items()]
        self._jitter, self._jitter_messages = np.zeros(2), 0
        self._declared_until = self._expires = -math.inf

    @property
    def standing_limits(self) -> Array:
        """The speed and turn rate up to which odometry says that the vehicle stands."""
        return _STANDING_SHARE * self._limits if self._wheels else self._limits

    def declare_still(self, now: float) -> None:
        self._declared_until = now + _DECLARED_S

    def withdraw_declaration(self) -> None:
        self._declared_until = -math.inf

    def update(self, table: Array, span: Span, *, heard: bool) -> Told:
        """`heard`: the table holds a message of one of the topics."""
        declared = span.end <= self._declared_until
        if not heard and self._expires <= span.start:
            return Told("", 0.0, True, True, True) if declared else NOTHING_TOLD
        (odom, odom_covers), (command, _), (flag, flag_covers) = (
            t.messages(table, span) for t in self._topics
        )
        self._expires = max(topic.expires for topic in self._topics)
        motion = self._odom_motion(odom) if len(odom) else ""
        if len(command):  # A coasting robot commands zero, so a command never confirms rest.
            motion = motion or _motion("cmd_vel", command.max(axis=0), STILL)
        if not flag.all():
            motion = "stationary reports motion: it is false"
        if motion:
            return Told(motion, float(odom[:, 1].min()) if self._wheels and len(odom) and flag.all() else 0.0)
        wheels_stand = self._wheels and odom_covers and bool((odom <= self.standing_limits).all())
        return Told("", 0.0, declared or flag_covers or wheels_stand, declared or flag_covers, declared)

    def _odom_motion(self, sizes: Array) -> str:
        if len(sizes) > 1:
            self._jitter_messages += len(sizes) - 1
            gain = min((len(sizes) - 1) / min(self._jitter_messages, _JITTER_MESSAGES), 1.0)
            steps = np.minimum(np.abs(sizes[1:] - sizes[:-1]), _MOST_JITTER)
            self._jitter += gain * (steps.mean(axis=0) - self._jitter)
        limits = self._limits + _JITTER_SIGMAS * self._jitter * ~self._strict
        return _motion("odom", np.where(self._strict, sizes.max(axis=0), sizes.mean(axis=0)), limits)


def _motion(topic: str, sizes: Array, limits: Array) -> str:
    for size, limit, unit in zip(sizes.tolist(), limits.tolist(), ("m/s", "rad/s"), strict=True):
        if size > limit:
            return f"{topic} reports motion: {size:.2g} {unit}, above {limit:.2g}"
    return ""
