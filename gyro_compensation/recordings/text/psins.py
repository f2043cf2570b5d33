"""The text log of the PSINS toolbox: three lines of parameters, then increments of angle and velocity."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.samples import Samples
from ...core.units import DEG
from ..options import ReadOptions
from ..recording import Recording, RecordingError
from . import source
from .cells import CellParser, Damage
from .layout import BLANKS, Layout
from .recording import after_lines, report

ARCSECOND = DEG / 3600
_PARAMETER_LINES, _VALUES = 3, 6


class PsinsRecording(Recording):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path)
        lines = source.head_lines(source.blocks(self))
        numbered = [n for n, line in enumerate(lines) if line.strip() and not line.startswith("%")]
        try:
            attitude, place, scales = (
                [float(v) for v in lines[n].split()] for n in numbered[:_PARAMETER_LINES]
            )
            latitude, _, _, self._start, interval_ms, gravity = place
            if not (len(attitude) == len(scales) == _VALUES and 1e-3 <= interval_ms <= 1e6):
                raise ValueError
        except ValueError:
            raise RecordingError(
                "a PSINS log must begin with three lines of six parameters, among them the sampling interval"
            ) from None
        self._first_line = numbered[_PARAMETER_LINES - 1] + 1
        self._rate_hz = 1000 / interval_ms if math.isnan(options.sample_rate) else options.sample_rate
        with np.errstate(all="ignore"):
            self._scales = np.array(scales) * np.repeat([ARCSECOND, 1e-6 * gravity], 3) * self._rate_hz
        widths = [len(lines[n].split()) for n in numbered[_PARAMETER_LINES:]] or [_VALUES]
        width = max(max(set(widths), key=widths.count), _VALUES)
        self._parser = CellParser(
            Layout(BLANKS, [""] * width, self._first_line), range(_VALUES), range(_VALUES)
        )
        self.note("format", "text (PSINS)")
        self.note("gyro unit", f"increments of {scales[0]:g} arcsec, from the file's parameters")
        self.note("accel unit", f"increments of {scales[3]:g} ug*s, from the file's parameters")
        origin = "the file's parameters" if math.isnan(options.sample_rate) else "--sample-rate"
        self.note("time", f"rows evenly spaced at {self._rate_hz:g} Hz, from {origin}")
        # PSINS counts yaw anticlockwise from north to the y axis; x points a quarter turn to the right.
        heading = (90 - attitude[2]) % 360
        self.note(
            "latitude",
            f"the file states {latitude:.6f} deg, and a heading of about {heading:.1f} deg for the x axis; "
            "they are used only if given as --latitude and --heading",
            inferred=True,
        )
        if width > _VALUES:
            self.warn(f"the columns after the first {_VALUES} are not read")
        if options.gyro_unit or options.accel_unit or options.columns:
            self.warn("a PSINS log fixes its columns and units, so the options for them are not used")

    def chunks(self) -> Iterator[Samples]:
        damage, rows = Damage(lines=self._first_line), 0
        try:
            for block in after_lines(source.blocks(self), self._first_line):
                with np.errstate(all="ignore"):
                    values = np.column_stack(list(self._parser.parse(block, damage).values())) * self._scales
                # An increment is stamped at the end of its interval.
                time = self._start + np.arange(rows + 1, rows + len(values) + 1) / self._rate_hz
                rows += len(values)
                if len(values):
                    yield Samples(time=time, rate=values[:, :3], accel=values[:, 3:])
        except RecordingError as error:
            raise RecordingError(f"{self.path}: {error}") from None
        report(self, damage)
