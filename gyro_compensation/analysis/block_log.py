"""A recording boiled down to one row per block, for training, Allan analysis and reports."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ..core.compensator import Compensator
from ..core.samples import Samples
from ..core.settings import Settings
from ..core.status import SOURCES, BlockRecord, Verdict
from ..core.units import Array, Mask
from ..storage.model import Model

_VERDICTS = list(Verdict)
_COLUMNS = 27


@dataclass(frozen=True)
class BlockLog:
    """The fields of `BlockRecord` as columns, without the samples."""

    first: npt.NDArray[np.int64]
    count: npt.NDArray[np.int64]
    time: Array
    duration: Array
    joined: Mask
    temperature: Array
    verdict: npt.NDArray[np.int64]
    stamp: Array
    """Stamp of each block's first sample."""
    mean: Array
    bias: Array
    bias_deviation: Array
    thermal: Array
    noise_density: Array
    """(3,) rad/s/sqrt(Hz) at rest; NaN if the sensor never stood still."""
    warnings: tuple[str, ...] = ()
    """Every kind of fault seen in the input."""
    sources: npt.NDArray[np.int64] | None = None
    """A bit for each of `SOURCES`."""
    measured: Array | None = None
    measured_variance: Array | None = None

    def taught_by(self, source: str) -> Mask:
        if self.sources is None:
            return self.still & (source == "rest")
        return self.sources >> SOURCES.index(source) & 1 == 1

    def judged(self, verdict: Verdict) -> Mask:
        return self.verdict == _VERDICTS.index(verdict)

    @property
    def still(self) -> Mask:
        return self.judged(Verdict.STILL)


class BlockLogger:
    """Pass it as a compensator's `on_block`, and call `finish` after the last sample."""

    def __init__(self) -> None:
        self._values = array("d")

    def __call__(self, r: BlockRecord) -> None:
        self._values.extend((r.first, len(r.stamps), r.time, r.duration, r.joined, r.temperature))
        self._values.extend((_VERDICTS.index(r.verdict), r.stamps[0]))
        for vector in (r.mean, r.bias, r.bias_deviation, r.thermal, r.measured, r.measured_variance):
            self._values.extend(vector.tolist())
        self._values.append(sum(1 << SOURCES.index(source) for source in r.sources))

    def finish(self, compensator: Compensator) -> BlockLog:
        compensator.finish()
        table = np.array(self._values).reshape(-1, _COLUMNS)
        return BlockLog(
            first=table[:, 0].astype(np.int64),
            count=table[:, 1].astype(np.int64),
            time=table[:, 2],
            duration=table[:, 3],
            joined=table[:, 4] > 0,
            temperature=table[:, 5],
            verdict=table[:, 6].astype(np.int64),
            stamp=table[:, 7],
            mean=table[:, 8:11],
            bias=table[:, 11:14],
            bias_deviation=table[:, 14:17],
            thermal=table[:, 17:20],
            measured=table[:, 20:23],
            measured_variance=table[:, 23:26],
            sources=table[:, 26].astype(np.int64),
            noise_density=np.array(compensator.status().noise_density),
            warnings=compensator.faults_seen(),
        )


def log_blocks(
    chunks: Iterable[Samples], settings: Settings | None = None, model: Model | None = None
) -> BlockLog:
    logger = BlockLogger()
    compensator = Compensator(settings, model, on_block=logger)
    for chunk in chunks:
        compensator.process(chunk)
    return logger.finish(compensator)
