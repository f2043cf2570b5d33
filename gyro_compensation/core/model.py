"""What the core needs of a trained model. `storage.model` reads one from its file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from .units import Array, Vector


class DriftMethod(Protocol):
    def reset(self) -> None: ...

    def update(self, duration: float, observed: Array | None) -> None:
        """Take a block, with its mean less the thermal part if it was at rest."""

    def forecast(self) -> Array | None: ...


class Training(Protocol):
    @property
    def temperature_range(self) -> tuple[float, float] | None:
        """None if there is no thermal part."""

    @property
    def noise_density(self) -> Vector: ...

    @property
    def scores(self) -> Mapping[str, Vector]: ...


class TrainedModel(Protocol):
    @property
    def info(self) -> Training: ...

    @property
    def fingerprint(self) -> str: ...

    def check_owner(self, sensor_id: str) -> None: ...

    def forecaster(self) -> DriftMethod | None: ...

    def first_state(self) -> Array: ...

    def run_thermal(self, temperature: float, step_s: float, state: Array) -> tuple[Array, Array]: ...
