"""What is wrong with the input, in the words that users see."""

from __future__ import annotations

import math
from enum import Enum

# Long enough for a 1 Hz diagnostics reader to see a fault that lasted one sample.
SHOWN_S = 10.0


class Fault(str, Enum):
    BAD_RATE = "some rates are NaN, infinite or impossibly large; they are passed on and not learned from"
    BAD_ACCEL = "some accelerations are NaN, infinite or impossibly large; they are ignored"
    SATURATED = "the sensor is saturated"
    FROZEN = "the sensor is frozen: it repeats one value"
    DEGREES = "the rates look like deg/s; they must be in rad/s"
    ACCEL_IN_G = (
        "the accelerations are in g, since gravity reads 1; set driver_accel_unit to g to convert them"
    )
    ACCEL_IN_MG = (
        "the accelerations are in thousandths of g, since gravity reads 1000; set driver_accel_unit to mg "
        "to convert them"
    )
    NO_GRAVITY = (
        "the accelerations hold no gravity, so they are not used and z is taken to point up: "
        "let the driver send them with gravity"
    )
    SPIKES = "{} samples held spikes, as from a bad bus or cable; they are passed on and not learned from"
    DEAD_BAND = (
        "rates at rest are exactly zero, as from a dead band that hides the bias and slow turns: "
        "switch it off in the sensor or its driver"
    )
    SPLIT_MESSAGES = (
        "rates and accelerations alternate in separate messages, with zeros for the other: "
        "let the driver unite them"
    )
    NO_STAMPS = "the stamps are zero, so the time of receipt is used"
    FROZEN_STAMPS = "the stamps are repeated for seconds on end, so the time of receipt is used"
    SLOW_STAMPS = "the stamps run far too slowly, as in a mix-up of units, so the time of receipt is used"
    FAST_STAMPS = "the stamps run far too fast, as in a mix-up of units, so the time of receipt is used"
    ZERO_STAMPS = "some stamps are zero or invalid; each takes the latest good stamp"
    REPEATED_STAMPS = "some stamps are repeated"
    UNORDERED_STAMPS = "some stamps are out of order"
    GAP = "there is a gap in the stamps; the bias is kept"
    JUMP_BACK = "the stamps jumped back in time; the bias is kept"
    BAD_TEMPERATURE = "some temperatures are NaN or impossible in degrees Celsius; they are ignored"
    TEMPERATURE_SPIKE = "the temperature has spikes; they are ignored"
    TEMPERATURE_STOPPED = "the temperature has stopped arriving; the last value is held"
    TEMPERATURE_STUCK = "the temperature is stuck at one value"
    NO_TEMPERATURE = "the model needs a temperature, and none has arrived"
    OUTSIDE_RANGE = "the temperature is outside the model's trained range; the curve levels off there"
    MODEL_MISFIT = "the thermal model does not fit this sensor on some axis; its weight has fallen"
    MODEL_CONTRADICTED = (
        "the bias at rest is far from the model's: it may be of another sensor, or of other axes "
        "(PX4's forward-right-down, where ROS has forward-left-up); train it again on this stream"
    )
    TURN_OR_JUMP = (
        "a calm rate differs from the bias: it is kept as a smooth turn, but the bias may have jumped, "
        "and the uncertainty covers both; if the sensor does stand still, call standing_still"
    )
    JUMP_OR_TURN = (
        "the rate at a stop differed from the bias: it is taken for a jump of the bias, but may have been a "
        "smooth turn, and the uncertainty covers both"
    )
    JUMPED = "the bias has jumped, as when a driver calibrates again, and is learned anew"
    OTHER_SENSOR = "the bias is far from the saved state's, which was dropped: is this another sensor?"
    NO_LATITUDE = (
        "this gyro is quiet enough to see the Earth turn, and its rate is being removed as bias: "
        "set latitude_deg (--latitude), or an INS will subtract it twice"
    )
    NO_HEADING = "a latitude is set but no true heading, so the bias is learned along the vertical only"


class FaultLog:
    """When each fault was last seen, in seconds of samples: a gap does not make a fault old."""

    def __init__(self) -> None:
        self.now = 0.0
        self._seen: dict[str, tuple[float, str]] = {}

    def report(self, fault: Fault | str, count: int = 0) -> None:
        """Give a text only from a fixed few, since each is remembered."""
        text = fault.value if isinstance(fault, Fault) else fault
        self._seen[text] = self.now, text.format(count) if count else text

    def has_seen(self, fault: Fault) -> bool:
        return fault.value in self._seen

    def recent(self, within_s: float = SHOWN_S) -> tuple[str, ...]:
        return tuple(text for time, text in self._seen.values() if self.now - time <= within_s)

    def ever(self) -> tuple[str, ...]:
        return self.recent(math.inf)
