"""The units of the measured columns, and the choice among optional ones."""

from __future__ import annotations

import math

import numpy as np

from ...core.units import GRAVITY, Array
from ..options import ReadOptions
from ..recording import Recording, UnknownRateUnit
from ..units import UNITS, Unit, find_unit
from .clock import Table
from .columns import Columns, label
from .dialects import Dialect
from .layout import Layout
from .names import stated_unit

# What gravity reads in the units that loggers use: sensors count in powers of two per g.
_GRAVITY_READINGS = {
    GRAVITY: UNITS["accel"]["m/s2"],
    1.0: UNITS["accel"]["g"],
    1000.0: UNITS["accel"]["mg"],
    **{n: Unit(f"1/{n} g", GRAVITY / n) for n in (256, 2048, 4096, 8192, 16384)},
    **{1 / n: Unit(f"{n} g", GRAVITY * n) for n in (2, 4, 8)},  # a sketch that divides by the wrong range
}
GRAVITY_TOLERANCE = 1.25  # scale error and motion; well short of the factor 2 between candidates
CELSIUS, KELVIN = (-60.0, 150.0), (213.0, 400.0)  # what an IMU survives
_FEWEST_COUNTS = 20
_LOWEST_MID_SCALE = 60  # a 3.3 V gyro on a 5 V converter of 8 bits
_LOWEST_WRAPPED = 2**16 - 2**12


class Quantities:
    def __init__(self, recording: Recording, layout: Layout, dialect: Dialect, options: ReadOptions) -> None:
        self._recording, self._layout, self._dialect, self._options = recording, layout, dialect, options

    def stated(self, quantity: str, column: int) -> tuple[Unit | None, str]:
        """The unit that the file gives a column, and where."""
        name = self._layout.names[column]
        if unit := find_unit(quantity, self._dialect.unit_of(name)):
            return unit, f"the format ({self._dialect.name})"
        if unit := find_unit(quantity, self._layout.cell_unit(column)):
            return unit, "the cells"
        return stated_unit(quantity, name), "the header"

    def gyro(self, columns: Columns) -> dict[int, Unit]:
        names = self._labels(columns.gyro)
        self._recording.note("gyro", names)
        units = self._settled("gyro", columns.gyro, self._options.gyro_unit)
        if not units:
            timeless = not columns.time and math.isnan(self._options.sample_rate)
            raise UnknownRateUnit(
                f"the file does not give the unit of {names}: add --gyro-unit rad/s, deg/s or "
                "deg/h, or for raw counts the size of one, such as --gyro-unit '1/16.4 deg/s'"
                + "; with no time column it may also need --sample-rate HZ"
                * timeless
            )
        return units

    def check_counts(self, units: dict[int, Unit], head: Table) -> None:
        """Warn of unsigned counts, which are far from zero at rest."""
        counts = np.array([head[column] for column in units])
        counts = counts[:, np.isfinite(counts).all(axis=0)]
        if counts.shape[1] < _FEWEST_COUNTS or (counts % 1).any() or counts.min() < 0:
            return
        unit, middle, top = next(iter(units.values())), np.median(counts, axis=1), counts.max()
        names = self._labels(tuple(units))
        if top >= _LOWEST_WRAPPED and top < 2**16 and not (abs(counts - 2**15) < 2**13).any():
            self._recording.warn(
                f"{names} reach {top:.0f}: these look like signed 16-bit counts that were logged as "
                "unsigned, so each above 32767 is 65536 too high"
            )
        elif not unit.offset and middle.min() >= _LOWEST_MID_SCALE and middle.max() < 1.5 * middle.min():
            step = unit.name if unit.scale != 1 else "STEP deg/s"  # no converter counts whole rad/s
            self._recording.warn(
                f"{names} lie near {np.median(middle):.0f}, like unsigned counts with their zero at "
                f"mid-scale; if so, take that offset off with --gyro-unit '{step} around "
                f"{np.median(middle):.0f}'"
            )

    def accel(self, columns: Columns, head: Table) -> dict[int, Unit]:
        if not columns.accel:
            return {}
        readings = {axes: _median(np.linalg.norm([head[c] for c in axes], axis=0)) for axes in columns.accel}
        # Phones log the acceleration both with and without gravity.
        axes = next(
            (axes for axes in columns.accel if self._holds_gravity(axes, readings[axes])), columns.accel[0]
        )
        names = self._labels(axes)
        self._recording.note("accel", names)
        if len(columns.accel) > 1:
            self._recording.warn(f"of several accelerometers {names} are used; --columns can name others")
        if units := self._settled("accel", axes, self._options.accel_unit):
            return units
        if unit := _unit_from_gravity(readings[axes]):
            reason = f"{unit.name}, inferred because gravity reads {readings[axes]:.5g}"
            self._recording.note("accel unit", reason, inferred=True)
            return dict.fromkeys(axes, unit)
        self._recording.note("accel", f"{names}, left out")
        self._recording.warn(
            f"{names} are left out, since they show gravity in no known unit: add --accel-unit"
        )
        return {}

    def temperature(self, columns: Columns, head: Table) -> dict[int, Unit]:
        option = self._options.temperature_unit
        readings = {column: _median(head[column]) for column in columns.temperature}
        units = {
            c: self.stated("temperature", c)[0] or _temperature_unit(value) for c, value in readings.items()
        }
        usable = [column for column, unit in units.items() if unit or option]
        usable.sort(key=lambda column: math.isnan(readings[column]))
        if not usable:
            for column, value in list(readings.items())[:1]:
                self._recording.warn(
                    f"{label(self._layout, column)} is left out, since {value:g} is no temperature in degC: "
                    "add --temperature-unit, such as '1/340 degC + 36.53'"
                )
            return {}
        column = usable[0]
        self._recording.note("temperature", label(self._layout, column))
        if others := tuple(other for other in units if other != column):
            self._recording.warn(
                f"temperature is read from {label(self._layout, column)}, not from {self._labels(others)}; "
                "--columns temperature=NAME chooses another"
            )
        return self._settled("temperature", (column,), option) or {
            column: self._recording.settle_unit("temperature", "", units[column] or "degC", "")
        }

    def _holds_gravity(self, axes: tuple[int, ...], reading: float) -> bool:
        unit = self.stated("accel", axes[0])[0] or _unit_from_gravity(reading)
        return unit is not None and _near(reading * unit.scale, GRAVITY)

    def _settled(self, quantity: str, columns: tuple[int, ...], option: str) -> dict[int, Unit]:
        """Each column's unit; empty if neither the option nor the file gives them."""
        stated = [self.stated(quantity, column) for column in columns]
        units = [unit for unit, _ in stated if unit]
        if len(units) < len(columns) and not option:
            return {}
        own, source = (units[0], stated[0][1]) if units else (next(iter(UNITS[quantity].values())), "")
        unit = self._recording.settle_unit(quantity, option, own, source)
        if option or len(set(units)) == 1:
            return dict.fromkeys(columns, unit)
        self._recording.note(f"{quantity} unit", f"{', '.join(unit.name for unit in units)}, from {source}")
        return dict(zip(columns, units, strict=True))

    def _labels(self, columns: tuple[int, ...]) -> str:
        return ", ".join(label(self._layout, column) for column in columns)


def _median(values: Array) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else math.nan


def _near(reading: float, expected: float) -> bool:
    return expected / GRAVITY_TOLERANCE < reading < expected * GRAVITY_TOLERANCE


def _unit_from_gravity(reading: float) -> Unit | None:
    return next((unit for expected, unit in _GRAVITY_READINGS.items() if _near(reading, expected)), None)


def _temperature_unit(reading: float) -> Unit | None:
    if math.isnan(reading) or CELSIUS[0] <= reading <= CELSIUS[1]:
        return UNITS["temperature"]["degc"]
    # Whole numbers of this size are as likely to be counts or tenths of a degree.
    return UNITS["temperature"]["k"] if KELVIN[0] <= reading <= KELVIN[1] and reading % 0.5 else None
