"""Messages of any type, through rosbags. Only the definitions that are needed get parsed."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from ..recording import RecordingError
from .storage import Channel, text

_IDL_SEPARATOR = "=" * 80 + "\n"
_LISTED_ELEMENTS = 8  # of an array, when fields are listed for the user


def decoder(channel: Channel) -> Callable[[bytes], Any]:
    store, name = typestore(channel)
    return partial(
        store.deserialize_ros1 if channel.encoding == "ros1" else store.deserialize_cdr, typename=name
    )


def typestore(channel: Channel) -> tuple[Any, str]:
    """A store that knows the channel's type, and the type's name in it."""
    ros1 = channel.encoding == "ros1"
    name = channel.kind.replace("/", "/msg/", 1)
    store = _standard_store(ros1)
    try:
        if name not in store.fielddefs:
            # The bag's definitions win over today's for the types that a custom message is made of.
            types = {**store.fielddefs, **(_embedded(channel, name) if channel.definition else {})}
            store = get_typestore(Stores.EMPTY)
            store.register(_needed(name, types, {}))
        store.get_msgdef(name)
    except Exception as error:  # rosbags' parsers raise many kinds
        raise RecordingError(
            f"{channel.topic} has the type {channel.kind}, of which the bag holds no usable definition: "
            f"source the workspace that has it, and run this again ({str(error)[:80]})"
        ) from None
    return store, name


@cache
def _standard_store(ros1: bool) -> Any:
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.LATEST)


def _embedded(channel: Channel, name: str) -> dict[str, Any]:
    definition = text(channel.definition)
    if not channel.definition_encoding.endswith("idl"):
        return dict(get_types_from_msg(definition, name))
    parts = (re.sub(r"^IDL: .*\n", "", part) for part in definition.split(_IDL_SEPARATOR))
    return {key: value for part in parts if part.strip() for key, value in get_types_from_idl(part).items()}


def _needed(name: str, types: dict[str, Any], found: dict[str, Any]) -> dict[str, Any]:
    """Add a type and its parts to `found`. What a Humble .db3 does not define, a sourced workspace may."""
    if name not in types:
        if not re.fullmatch(r"\w+/msg/\w+", name):
            raise LookupError(f"{name!r} is not a message type")
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        files = [file for prefix in prefixes if (file := Path(prefix, "share", f"{name}.msg")).is_file()]
        if not files:
            raise LookupError(f"{name} is not installed")
        types.update(get_types_from_msg(files[0].read_text(), name))
    found[name] = types[name]
    for part in re.findall(r"\w+/msg/\w+", repr(types[name][1])):
        if part not in found:
            _needed(part, types, found)
    return found


def number_fields(value: Any, path: str = "") -> Iterator[str]:
    """The paths of the numbers in a message, such as status.temperature[0]."""
    if is_dataclass(value):
        for item in fields(value):
            if not item.name.isupper() and item.name not in ("__msgtype__", "header"):
                yield from number_fields(getattr(value, item.name), f"{path}.{item.name}".lstrip("."))
    elif isinstance(value, list | np.ndarray):
        for index, element in enumerate(value[:_LISTED_ELEMENTS]):
            yield from number_fields(element, f"{path}[{index}]")
    elif isinstance(value, int | float | np.number) and not isinstance(value, bool):
        yield path


def number_at(message: Any, path: str) -> float:
    for step in re.findall(r"\w+", path):
        message = message[int(step)] if step.isdigit() else getattr(message, step)
    return float(message)
