"""Counts over a recording's samples, in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..core.samples import Samples
from ..core.units import GRAVITY, Array
from .stamps import StampMender

GAP_STEPS = 4  # a gap is this many times as long as the longest ordinary step
ORDINARY_SHARE = 0.95  # of all steps; high, so that a logger's regular bursts are no gaps
_WILD_ACCEL = 1e5  # above gravity in any unit that a driver sends by mistake
_LEAST_GRAVITY = 0.07 * GRAVITY  # below what a driver that sends g reads
_FEWEST_STEPS = 10  # to know the ordinary one
_LONGEST_SWAP_S = 0.5  # a longer step back is a jump of the clock, not messages out of order
_STEP_EDGES_S = np.geomspace(1e-9, 1e9, 4000)  # a histogram with bins of 1 %


class Summary:
    def __init__(self) -> None:
        self.samples = self.missing = self.repeated_stamps = self.backward_stamps = 0
        self.longest_step_s = self.peak_rate = 0.0
        self.coldest, self.hottest = math.inf, -math.inf
        self.stray_stamps = 0
        self._force, self._forces = np.zeros(3), 0
        self._last_time = math.nan
        self._held = np.empty(0)
        """The last two stamps, whose step waits for the next to show that it is not the file's last."""
        self._first_step = math.nan
        self._swaps, self._swapped_s = 0, 0.0
        """Short steps back. The steps around them cover that time again."""
        self._steps, self._seconds = np.zeros((2, len(_STEP_EDGES_S) + 1))

    def watch(self, chunks: Iterable[Samples]) -> Iterator[Samples]:
        """Pass the chunks on, counting them, with their stray stamps mended."""
        mender = StampMender()
        for chunk in mender.watch(chunks):
            with np.errstate(all="ignore"):
                self._add(chunk)
            yield chunk
        self.stray_stamps += mender.mended
        with np.errstate(all="ignore"):
            self._add_ends()

    def _add(self, chunk: Samples) -> None:
        valid = np.isfinite(chunk.rate).all(axis=1)
        self.samples += len(chunk)
        self.missing += int((~valid).sum())
        self.peak_rate = float(np.abs(chunk.rate[valid]).max(initial=self.peak_rate))
        times = np.append(self._last_time, chunk.time[np.isfinite(chunk.time)])
        self._last_time, steps = times[-1], np.diff(times)
        self.repeated_stamps += int((steps == 0).sum())
        self.backward_stamps += int((steps < 0).sum())
        self._count_steps(self._inner_steps(times[1:]))
        if chunk.temperature is not None:
            known = chunk.temperature[np.isfinite(chunk.temperature)]
            self.coldest = float(known.min(initial=self.coldest))
            self.hottest = float(known.max(initial=self.hottest))
        if chunk.accel is not None:
            known = chunk.accel[(np.abs(chunk.accel) < _WILD_ACCEL).all(axis=1)]
            self._force, self._forces = self._force + known.sum(axis=0), self._forces + len(known)

    def _inner_steps(self, times: Array) -> Array:
        """The first and the last step are held back."""
        times = np.append(self._held, times)
        self._held, steps = times[-2:], np.diff(times[:-1])
        if len(steps) and math.isnan(self._first_step):
            self._first_step, steps = steps[0], steps[1:]
        return steps

    def _add_ends(self) -> None:
        """The first and the last stamp have one neighbour. Further from it than all else lasts is stray."""
        ends = np.append(self._first_step, np.diff(self._held))
        stray = (np.abs(ends) > self.duration_s) & (self._steps[1:].sum() >= _FEWEST_STEPS)
        self.stray_stamps += int(stray.sum())
        self._count_steps(np.where(stray, 1 / self.rate_hz, ends))

    def _count_steps(self, steps: Array) -> None:
        swapped = steps[(steps < 0) & (steps > -_LONGEST_SWAP_S)]
        self._swaps, self._swapped_s = self._swaps + len(swapped), self._swapped_s - float(swapped.sum())
        steps = steps[steps >= 0]
        self.longest_step_s = float(steps.max(initial=self.longest_step_s))
        bins = np.searchsorted(_STEP_EDGES_S, steps)
        self._steps += np.bincount(bins, minlength=len(self._steps))
        self._seconds += np.bincount(bins, steps, minlength=len(self._steps))

    def _first_gap_bin(self) -> int:
        counts = np.cumsum(self._steps[1:])  # without the repeated stamps
        ordinary = min(int(np.searchsorted(counts, ORDINARY_SHARE * counts[-1])), len(_STEP_EDGES_S) - 1)
        return int(np.searchsorted(_STEP_EDGES_S, GAP_STEPS * _STEP_EDGES_S[ordinary])) + 1

    @property
    def up(self) -> Array | None:
        """The mean direction of up in the sensor's axes; None unless the accelerations show gravity."""
        size = np.linalg.norm(self._force)
        return self._force / size if size > _LEAST_GRAVITY * self._forces else None

    @property
    def gaps(self) -> int:
        return int(self._steps[self._first_gap_bin() :].sum())

    @property
    def gap_s(self) -> float:
        return float(self._seconds[self._first_gap_bin() :].sum())

    @property
    def duration_s(self) -> float:
        """With the gaps, and without any jump backwards."""
        return max(float(self._seconds.sum()) - self._swapped_s, 0.0)

    @property
    def rate_hz(self) -> float:
        """Between the gaps; NaN if time does not advance."""
        ordinary = slice(self._first_gap_bin())
        seconds = self._seconds[ordinary].sum() - self._swapped_s
        return float((self._steps[ordinary].sum() + self._swaps) / seconds) if seconds > 0 else math.nan
