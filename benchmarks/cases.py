"""What the accuracy benchmarks share: a case, its gain over the best peer, and tables in Markdown."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from gyro_compensation import Compensator, Samples, Settings
from gyro_compensation.core.storage.model import Model
from gyro_compensation.core.units import Array


@dataclass(frozen=True)
class Case:
    name: str
    samples: Samples
    error: Callable[[Array], float]
    """Of a compensated rate."""
    peers: dict[str, float]
    """The errors of the alternatives."""
    known_to: float = 0.0
    """The truth is no better than this, so smaller errors tie."""
    settings: Settings = field(default_factory=Settings)
    model: Model | None = None

    def own_error(self) -> float:
        return self.error(Compensator(self.settings, self.model).process(self.samples).rate)

    def gain(self, error: float) -> float:
        return max(min(self.peers.values()), self.known_to) / max(error, self.known_to)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def compare(title: str, cases: Iterable[Case]) -> list[float]:
    """Print each case's errors, and return the gains."""
    gains: list[float] = []
    for case in cases:
        if not gains:
            header(title, *case.peers, "Ours", "Gain")
        error = case.own_error()
        gains.append(case.gain(error))
        row(case.name, *case.peers.values(), error, gains[-1])
    print(f"\n{title}: gain {geometric_mean(gains):.2f}, worst {min(gains):.2f}, of {len(gains)} cases")
    return gains
