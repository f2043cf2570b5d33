"""What a thermal method is fitted to: means of the measured bias over about ten seconds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import numpy.typing as npt
from scipy.sparse.csgraph import connected_components

from ...analysis.block_log import BlockLog
from ...analysis.measurements import measurements
from ...core.units import Array, Mask
from ..errors import TrainingError
from . import elman

# Li's averaging time. It grows on long recordings, so that a day trains about as fast as an hour.
ROW_S = 10.0
MAX_ROWS = 1000
# Fewer rows cannot both fit a cubic and test it.
MIN_ROWS = 12
# Less than this is a thermometer's noise or one step of a coarse one.
MIN_SPAN_C = 1.5
# The curve may bridge a gap between runs of this share of their own span.
_BRIDGED = 0.5


@dataclass(frozen=True, eq=False)
class Dataset:
    """Rows in order of run, then time."""

    inputs: Array
    """(n, k) with the columns that `elman` names."""
    bias: Array
    """(n, 3) rad/s, as measured."""
    time: Array
    seconds: Array
    """Time measured in each row."""
    worth: Array
    """The time at rest that would tell as much."""
    run: npt.NDArray[np.int64]
    extremes: Array
    """(n, 2) lowest and highest temperature in each row."""

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Mask) -> Dataset:
        return Dataset(**{item.name: getattr(self, item.name)[rows] for item in fields(self)})

    @property
    def temperature(self) -> Array:
        return self.inputs[:, elman.TEMPERATURE]

    @property
    def temperature_range(self) -> tuple[float, float]:
        return float(self.extremes.min()), float(self.extremes.max())

    @property
    def weight(self) -> Array:
        """Of each row, with a mean of one."""
        return self.worth / self.worth.mean()

    @cached_property
    def families(self) -> npt.NDArray[np.int64]:
        """A label per row, shared by runs whose temperatures overlap or nearly do.

        Between families a power-up offset cannot be told from the slope. It is taken for slope, as the
        user who records one cold and one hot run intends.
        """
        runs, index = np.unique(self.run, return_inverse=True)
        low = np.array([self.temperature[self.run == run].min() for run in runs])
        high = np.array([self.temperature[self.run == run].max() for run in runs])
        gap = np.maximum.outer(low, low) - np.minimum.outer(high, high)
        reach = np.maximum(_BRIDGED * np.maximum.outer(high - low, high - low), MIN_SPAN_C)
        return connected_components(gap < reach, directed=False)[1][index]

    @cached_property
    def offset_columns(self) -> Array:
        """(n, m) regressors for the offset of each power-up, which sum to zero within a family."""
        columns = []
        for family in np.unique(self.families):
            runs = np.unique(self.run[self.families == family])
            columns += [(self.run == run) - (self.families == family) / len(runs) for run in runs[1:]]
        return np.column_stack(columns) if columns else np.empty((len(self), 0))

    @cached_property
    def levelled(self) -> Array:
        """`bias` less each power-up's offset from a cubic, for methods that know nothing of runs."""
        offsets = self.offset_columns
        scaled = (self.temperature - self.temperature.mean()) / (np.ptp(self.temperature) or 1.0)
        solution = least_squares(np.hstack([offsets, np.vander(scaled, 4)]), self.bias, self.weight)
        return self.bias - offsets @ solution[: offsets.shape[1]]

    def lack(self) -> str:
        """Why no thermal model can be fitted; empty if one can."""
        if not len(self):
            return "there is no temperature reading while the bias is measured"
        if len(self) < MIN_ROWS:
            return (
                f"the bias is measured for only {self.seconds.sum():.0f} s with a temperature, "
                f"and a thermal model needs {MIN_ROWS * ROW_S:.0f} s"
            )
        if (span := np.ptp(self.temperature)) < MIN_SPAN_C:
            return (
                f"the temperature spans only {span:.1f} degC while the bias is measured, "
                f"and a thermal model needs {MIN_SPAN_C:g} degC"
            )
        return ""

    def check(self) -> None:
        if lack := self.lack():
            raise TrainingError(f"{lack}: record the temperature while the sensor rests and warms or cools")


def least_squares(columns: Array, target: Array, weight: Array) -> Array:
    """Weighted, for a `target` of shape (n, m)."""
    root = np.sqrt(weight)[:, None]
    return np.asarray(np.linalg.lstsq(columns * root, target * root, rcond=1e-10)[0], float)


def make_dataset(
    block_logs: Sequence[BlockLog], usable: Sequence[Mask] | None = None, axis: int | None = None
) -> Dataset:
    """Each block_log is one power-up. No rate from a block outside `usable` has any effect.

    It holds the time at rest. With an `axis` it holds the time in motion too, and zeros on the other axes.
    """
    tables = []
    for run, s in enumerate(block_logs):
        bias, worth = measurements(s, motion=axis is not None)
        bias, worth = (bias, worth[:, 0]) if axis is None else (bias * np.eye(3)[axis], worth[:, axis])
        mask = (worth > 0) & np.isfinite(s.temperature) & (True if usable is None else usable[run])
        # The recurrent layer sees every block, measured or not, as it does in the node.
        columns = (
            np.full(len(mask), run),
            s.duration,
            worth,
            s.time,
            bias,
            elman.replay(s.temperature, s.time),
        )
        tables.append(np.column_stack(columns)[mask])
    table = np.vstack(tables)
    runs, duration, blocks = table[:, 0].astype(np.int64), table[:, 1], table[:, 3:]
    weight, temperature = duration * table[:, 2], blocks[:, 4 + elman.TEMPERATURE]
    starts = _row_starts(blocks[:, 0], runs, max(ROW_S, duration.sum() / MAX_ROWS))
    seconds, total = np.add.reduceat(duration, starts), np.add.reduceat(weight, starts)
    means = np.add.reduceat(blocks * weight[:, None], starts) / total[:, None]
    extremes = np.column_stack([f.reduceat(temperature, starts) for f in (np.minimum, np.maximum)])
    return Dataset(means[:, 4:], means[:, 1:4], means[:, 0], seconds, total, runs[starts], extremes)


def _row_starts(time: Array, run: npt.NDArray[np.int64], row_s: float) -> npt.NDArray[np.intp]:
    while True:
        starts = np.flatnonzero((np.diff(time // row_s, prepend=-1) != 0) | (np.diff(run, prepend=-1) != 0))
        # Short stops leave many rows nearly empty, and each run needs one.
        if len(starts) <= MAX_ROWS + len(np.unique(run)):
            return starts
        row_s *= 1.1
