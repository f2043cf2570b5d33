"""The drift part of a model file's description. It comes from a file, so each value is checked."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import ModelError
from ..core.units import Array


@dataclass(frozen=True)
class Spec:
    values: Mapping[str, Any]
    run_network: Callable[[dict[str, Array]], Mapping[str, Array]] = dict

    def array(self, name: str, shape: tuple[int | range, ...], low: float, high: float) -> Array:
        """The entry `name`. A range in `shape` gives the sizes allowed."""
        try:
            found = np.array(self.values[name], dtype=float)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise invalid(name) from None
        fits = found.ndim == len(shape) and all(
            size in allowed if isinstance(allowed, range) else size == allowed
            for size, allowed in zip(found.shape, shape, strict=True)
        )
        if not (fits and np.all((found >= low) & (found <= high))):
            raise invalid(name)
        return found

    def number(self, name: str, low: float, high: float) -> float:
        return float(self.array(name, (), low, high))


def invalid(name: str) -> ModelError:
    return ModelError(f"its drift part has no valid {name}: train again")
