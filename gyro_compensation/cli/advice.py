"""A set-up of `evaluate` as the flags of `apply` and as a launch line."""

from __future__ import annotations

import re
import shlex
from argparse import Namespace
from dataclasses import fields
from typing import Any

from ..core.settings import Settings
from ..evaluation import Evaluation
from ..evaluation.inputs import topic_of
from ..evaluation.set_ups import SetUp
from ..recordings import ReadOptions, Recording
from ..recordings.bags.topics import TEMPERATURE
from ..recordings.options import NONE, REFERENCES
from . import options

_LAUNCH = ("ros2", "launch", "gyro_compensation", "compensate.launch.py")
# The settings that the launch file takes as arguments; the others go in its config file.
_LAUNCH_SWITCHES = ("zero_rate_at_rest",)


class Advice:
    def __init__(self, arguments: Namespace, recording: Recording, result: Evaluation) -> None:
        self._arguments, self._recording, self._result = arguments, recording, result
        self._settings = self._given(Settings)
        chosen = [f"{role}_topic" for role in REFERENCES]
        self._reading = {name: v for name, v in self._given(ReadOptions).items() if name not in chosen}

    def flags(self, set_up: SetUp | None) -> list[str]:
        """With what the user said about the file and the settings. The baselines have none."""
        if set_up is None:
            return []
        values = {**self._reading, **self._settings, **self._choices(set_up)}
        if (
            values.get("odom_topic") == topic_of(self._recording, "odom")
            and "odom_topic" not in self._reading
        ):
            del values["odom_topic"]
        words = []
        for name, value in values.items():
            flag = options.flag(name)
            words += (
                [flag]
                if value is True
                else [f"{flag}={value}"]
                if str(value)[0] == "-"
                else [flag, str(value)]
            )
        return words

    def launch(self) -> str:
        """Empty if the advice is to do without the node."""
        if (set_up := self._result.advised.set_up) is None:
            return ""
        roles = ("temperature", "odom", "cmd_vel", "stationary")
        topics = {"imu": topic_of(self._recording, "IMU"), **{r: topic_of(self._recording, r) for r in roles}}
        values: dict[str, Any] = {f"{role}_topic": topic for role, topic in topics.items() if topic}
        values |= {name: value for name, value in self._settings.items() if name in _LAUNCH_SWITCHES}
        values |= self._choices(set_up)
        values |= {name: values[name].resolve() for name in ("model", "state_file") if name in values}
        values |= {"config": "gyro.yaml"} if self.parameters() else {}
        words = (f"{name}:={'true' if value is True else value}" for name, value in values.items())
        return shlex.join([*_LAUNCH, *words])

    def parameters(self) -> dict[str, Any]:
        """Those that the launch line expects in its config file."""
        values = {name: value for name, value in self._settings.items() if name not in _LAUNCH_SWITCHES}
        if "gyro_matrix" in values:
            values["gyro_matrix"] = list(options.settings_from(self._arguments).gyro_matrix)
        found = re.fullmatch(r"\S+ \((\S+),.*, field (\S+)", self._recording.facts.get("temperature", ""))
        if found and found[1] != TEMPERATURE:
            values |= {"temperature_type": found[1].replace("/", "/msg/"), "temperature_field": found[2]}
        return values

    def commands(self) -> dict[str, str]:
        """What to run, by where."""
        if (set_up := self._result.advised.set_up) is None:
            return {}
        commands = {"On the robot": self.launch()}
        if parameters := self.parameters():
            listed = ", ".join(f"{name}: {value!r}" for name, value in parameters.items())
            commands["With this in gyro.yaml"] = f"/**: {{ros__parameters: {{{listed}}}}}"
        words = [
            "gyro-comp",
            "apply",
            str(self._arguments.file),
            "-o",
            "compensated.csv",
            *self.flags(set_up),
        ]
        return {**commands, "On a recording": shlex.join(words)}

    def _given(self, declared: Any) -> dict[str, Any]:
        values = {item.name: getattr(self._arguments, item.name, None) for item in fields(declared)}
        return {
            name: value
            for name, value in values.items()
            if value is not None and value is not False and value != ""
        }

    def _choices(self, set_up: SetUp) -> dict[str, Any]:
        """By names that `apply` and the launch file share."""
        values: dict[str, Any] = {"odom_topic": NONE} if self._result.drops_odom else {}
        for stream in set_up.references:
            values[f"{stream.role}_topic"] = stream.topic
            values |= {"odom_from_wheels": True} if stream.kind == "wheels" else {}
        values |= {"correct_scale": True} if set_up.scale else {}
        values |= {"model": self._arguments.model} if set_up.model else {}
        return values | ({"state_file": self._arguments.state_file} if set_up.state else {})
