"""Makes a launch file safe to include: it takes nothing of its parent's by mistake, and leaves nothing.

In `launch`, all files share one table of arguments. An included file sees its parent's `model`, which
is often a URDF, and what was passed to an earlier include. Its own defaults would stay in the table.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

from ..core.errors import ModelError
from ..storage.graph_check import read_metadata
from ..storage.model import MAX_MODEL_BYTES
from ..storage.model_info import METADATA_KEY

Arguments = Mapping[str, tuple[str | None, str]]
"""By name: the default, or None if there is none, and the description."""

# One clock serves the whole robot, so it may reach every include.
SHARED = "use_sim_time"


class _Used(str):
    """A value that was passed to one include, and that `launch` then left in the parent's table."""


def describe(arguments: Arguments, start: Callable[[dict[str, Any]], list[Any]]) -> LaunchDescription:
    """A launch description that declares the arguments, and runs what `start` makes of their values."""
    passed: set[str] = set()

    def note_passed(context: LaunchContext) -> None:
        passed.clear()
        passed.update(_passed_names(context) & arguments.keys())
        for name in passed - {SHARED}:
            context.launch_configurations[name] = _Used(context.launch_configurations[name])

    def forget_foreign(context: LaunchContext) -> None:
        given = context.launch_configurations
        for name in arguments.keys() & given.keys() - passed:
            if isinstance(given[name], _Used):
                del given[name]
            elif given[name] and name in _IS_OURS and not _IS_OURS[name](Path(given[name]).expanduser()):
                get_logger("gyro_compensation").info(
                    f"not using the parent's {name}, {given.pop(name)!r}; pass it in the include to use it"
                )
        namespace, pushed = given.get("namespace", ""), given.get("ros_namespace", "")
        insisted = "namespace" in passed and namespace.startswith("/")
        if f"/{namespace.strip('/')}/" in f"{pushed}/" and not insisted:
            given["namespace"] = ""

    def run(context: LaunchContext) -> list[Any]:
        given = context.launch_configurations
        return start({name: str(value) if isinstance(value, str) else value for name, value in given.items()})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    scoped = GroupAction([OpaqueFunction(function=forget_foreign), *declared, OpaqueFunction(function=run)])
    return LaunchDescription([OpaqueFunction(function=note_passed), scoped])


def _passed_names(context: LaunchContext) -> set[str]:
    """The arguments of the include that is running; `ros2 launch` makes one of the command line.

    The context does not hold it. But `launch` visits entities recursively, so a caller does.
    """
    frame = inspect.currentframe()
    while frame:
        for value in list(frame.f_locals.values()):
            if isinstance(value, IncludeLaunchDescription):
                names = (normalize_to_list_of_substitutions(name) for name, _ in value.launch_arguments)
                return {perform_substitutions(context, name) for name in names}
        frame = frame.f_back
    return set()


def _is_gyro_model(path: Path) -> bool:
    """A parent may run a neural network of its own. The node reports one that is missing or damaged."""
    try:
        if path.is_file():
            return path.stat().st_size <= MAX_MODEL_BYTES and METADATA_KEY in read_metadata(path.read_bytes())
    except (ModelError, OSError):
        pass
    return path.suffix == ".onnx"


def _is_parameter_file(path: Path) -> bool:
    if not path.is_file():
        return path.is_absolute() and path.suffix in (".yaml", ".yml")
    return b"ros__parameters" in path.read_bytes()


# The names that a robot's own launch file is likely to use for something else.
_IS_OURS: dict[str, Callable[[Path], bool]] = {
    "model": _is_gyro_model,
    "config": _is_parameter_file,
    "orientation": lambda value: str(value) in ("keep", "estimate"),
}
