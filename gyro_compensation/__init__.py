"""Removes a gyroscope's temperature-dependent bias and drift, and keeps real rotation.

The names here are the library's public ones; docs/library.md describes them. Everything in the
subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.compensator import Compensator
    from .core.errors import GyroCompensationError
    from .core.hindsight import smooth
    from .core.samples import Samples
    from .core.settings import Settings
    from .storage.model import load_model
    from .storage.state import restore_state, save_state

__version__ = "3.0.0"
__all__ = [
    "Compensator",
    "GyroCompensationError",
    "Samples",
    "Settings",
    "load_model",
    "restore_state",
    "save_state",
    "smooth",
]

_MODULES = {
    "Compensator": "core.compensator",
    "GyroCompensationError": "core.errors",
    "Samples": "core.samples",
    "Settings": "core.settings",
    "load_model": "storage.model",
    "restore_state": "storage.state",
    "save_state": "storage.state",
    "smooth": "core.hindsight",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use: the node must limit numpy's threads before numpy is imported.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
