"""The references' messages, from their arrival to the end of their block; and which have fallen silent."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left
from collections.abc import Collection

import numpy as np

from .errors import SettingsError
from .samples import REFERENCES, Samples
from .units import Array

# A reference is silent after this time, and after so many of its usual intervals.
_SILENT_S, _SILENT_INTERVALS = 5.0, 3.0
_NAMES = {"wheels": "the wheel odometry"}


class Inbox:
    def __init__(self, *, wheels: bool) -> None:
        self._used = [name for name in REFERENCES if wheels or name != "wheels"]
        self.latest: dict[str, tuple[float, ...]] = {}
        """Of each reference, the last message since the last sample. That bounds a flood."""
        self._kept: dict[str, array[float]] = {}
        self._expected: dict[str, tuple[list[int], Array]] = {}

    def put(self, name: str, *message: float) -> None:
        if len(message) != REFERENCES[name]:
            raise SettingsError(
                f"a {name} with its stamp and variance has {REFERENCES[name]} numbers, not {len(message)}"
            )
        if name in self._used and message[0] == message[0]:
            self.latest[name] = message

    def keep_latest(self) -> None:
        """A sample has come."""
        for name, message in self.latest.items():
            self._kept.setdefault(name, array("d")).extend(message)
        self.latest = {}

    def expect(self, samples: Samples) -> None:
        """These samples come next. `keep_rows` then takes the messages among them."""
        self._expected = {}
        for name in self._used:
            if (column := getattr(samples, name)) is not None:
                (places,) = (column[:, 0] == column[:, 0]).nonzero()
                self._expected[name] = places.tolist(), column[places]
                if len(places) and places[0] == 0:
                    self.latest.pop(name, None)
        if len(samples):
            self.keep_latest()

    def keep_rows(self, rows: slice) -> None:
        for name, (places, messages) in self._expected.items():
            if part := messages[bisect_left(places, rows.start) : bisect_left(places, rows.stop)].tobytes():
                self._kept.setdefault(name, array("d")).frombytes(part)

    def take(self) -> dict[str, Array]:
        """The block's messages, of each reference that has sent any."""
        kept, self._kept = self._kept, {}
        tables = {name: np.frombuffer(rows).reshape(-1, REFERENCES[name]) for name, rows in kept.items()}
        if (velocity := tables.get("velocity")) is not None:
            # A receiver that stands has no course, and nmea_navsat_driver then sends NaN. That is no fault.
            tables["velocity"] = velocity[~np.isnan(velocity[:, 1:3]).all(axis=1)]
        return tables


class Silence:
    """Names each reference that has been heard, and then no more."""

    def __init__(self) -> None:
        self._quiet_s: dict[str, float] = {}
        self._usual_s: dict[str, float] = {}

    def update(self, seconds: float, heard: Collection[str], *, still: bool) -> list[str]:
        """Take a block of this length, and the references of which a message arrived in it."""
        for name in self._quiet_s:
            # Many localisers publish a pose only while the robot moves.
            self._quiet_s[name] += 0.0 if still and name == "pose" else seconds
        for name in heard:
            # One outage must not pass for the usual interval, so that grows by steps.
            most = max(2 * self._usual_s.get(name, math.inf), _SILENT_S / 2)
            self._usual_s[name], self._quiet_s[name] = min(self._quiet_s.get(name, 0.0), most), 0.0
        return [
            f"{_NAMES.get(name, f'the {name} reference')} has fallen silent, and the bias is forecast "
            "without it: check its source"
            for name, quiet_s in self._quiet_s.items()
            if quiet_s > max(_SILENT_S, _SILENT_INTERVALS * self._usual_s[name])
        ]
