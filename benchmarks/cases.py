"""What the accuracy benchmarks share: a case, its gain over the best peer, and tables in Markdown."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from gyro_compensation import Compensator, Samples, Settings
from gyro_compensation.core.hindsight import Smoother
from gyro_compensation.core.samples import Compensated
from gyro_compensation.core.units import Array
from gyro_compensation.storage.model import Model


def both_ways(
    samples: Samples, settings: Settings | None = None, model: Model | None = None
) -> tuple[Compensated, Compensated]:
    """The results of `Compensator.process` and of `smooth`, which share their forward pass here."""
    smoother = Smoother(settings, model)
    return smoother.compensator.process(samples), smoother.finish().process(samples)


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


def compare(title: str, cases: Iterable[Case]) -> list[Compensated]:
    """Print each case's errors, live and with hindsight, and return the live results."""
    results, gains = [], []
    for case in cases:
        if not gains:
            header(title, *case.peers, "Ours", "With hindsight", "Gain")
        live, later = both_ways(case.samples, case.settings, case.model)
        errors = case.error(live.rate), case.error(later.rate)
        results.append(live)
        gains.append([case.gain(error) for error in errors])
        row(case.name, *case.peers.values(), *errors, gains[-1][0])
    now, then = (f"{geometric_mean(each):.2f} ({min(each):.2f})" for each in zip(*gains, strict=True))
    print(f"\n{title}, {len(gains)} cases: gain (worst) {now}, with hindsight {then}")
    return results
