"""The live Allan curves and noise terms, and the warning when the noise has outgrown the model file's."""

from __future__ import annotations

import time
from collections import deque
from typing import TYPE_CHECKING

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ..allan.live import LiveAllan
from ..allan.terms import HOUR, TERMS, live_terms
from ..core.status import BlockRecord, Status, Verdict
from ..core.units import DEG, Array
from . import names
from .diagnostics import Diagnostics, numbers
from .qos import LATCHED

if TYPE_CHECKING:
    from ..storage.model import Model

# Temperature and ageing change a healthy gyro's noise by some tens of percent, not by this factor.
NOISE_GROWTH_LIMIT = 3.0
# The terms are fitted again once the time at rest has grown by this share, or after this long.
REFIT_GROWTH, REFIT_S = 1.1, 10.0
# Blocks that may wait for the next report: more than the fastest replay brings in that time.
MOST_WAITING = 10_000
# Tracking at rest follows the gyro's own wander, so the second curve looks better than the sensor is.
SERIES = ("raw", "compensated (includes tracking at rest)")


class NoiseMonitor:
    """`add` only queues a block. The work is done by `report`, on the other thread."""

    def __init__(self, node: Node, diagnostics: Diagnostics, model: Model | None) -> None:
        self._diagnostics = diagnostics
        self._curve = node.create_publisher(Float64MultiArray, names.ALLAN_CURVE, LATCHED)
        self._terms = node.create_publisher(Float64MultiArray, names.ALLAN_TERMS, LATCHED)
        self._waiting: deque[BlockRecord] = deque(maxlen=MOST_WAITING)
        self._allan = LiveAllan()
        self.reset()
        self.set_model(model)
        self._fit()

    def add(self, record: BlockRecord) -> None:
        if record.verdict is Verdict.STILL:
            self._waiting.append(record)

    def set_model(self, model: Model | None) -> None:
        self._expected = np.asarray(model.info.noise_density) if model else np.full(3, np.nan)

    def reset(self) -> None:
        self._waiting.clear()
        self._allan.reset()
        self._first_deviation: Array | None = None
        self._estimated = False

    def report(self, status: Status) -> DiagnosticStatus:
        for _ in range(len(self._waiting)):
            if self._after_first_estimate(record := self._waiting.popleft()):
                self._allan.add(record)
        still_s = self._allan.still_s
        slight = self._fitted_s < still_s < REFIT_GROWTH * self._fitted_s
        if still_s != self._fitted_s and (not slight or time.monotonic() - self._fitted_at >= REFIT_S):
            self._fit()
        summary = f"from {self._fitted_s:.0f} s at rest" if self._fitted_s else "no time at rest yet"
        return self._diagnostics.entry(
            "Allan deviation", summary, self._values, warnings=self._growth(status)
        )

    def _after_first_estimate(self, record: BlockRecord) -> bool:
        """The step from no correction to the first one would swamp the compensated curve for hours."""
        if self._first_deviation is None:
            self._first_deviation = record.bias_deviation
        self._estimated = self._estimated or bool((record.bias_deviation < self._first_deviation).any())
        return self._estimated

    def _fit(self) -> None:
        self._fitted_s, self._fitted_at = self._allan.still_s, time.monotonic()
        curves = self._allan.curves()
        terms = np.stack([live_terms(curve, self._fitted_s) for curve in curves])
        table = np.column_stack([curves[0].tau, *(curve.deviation for curve in curves)])
        self._curve.publish(
            _array(table, "point", "tau,raw_x,raw_y,raw_z,compensated_x,compensated_y,compensated_z")
        )
        self._terms.publish(
            _array(terms, "raw,compensated", ",".join(term.symbol for term in TERMS), "x,y,z")
        )
        self._values = {"Allan time at rest [s]": f"{self._fitted_s:.0f}"}
        for series, curve, values in zip(SERIES, curves, terms, strict=True):
            for term, row in zip(TERMS, values, strict=True):
                key = f"Allan {term.name} {term.symbol}, {series} [{term.datasheet_unit}]"
                self._values[key] = numbers(row, term.to_datasheet)
            for tau, row in zip(curve.tau, curve.deviation, strict=True):
                self._values[f"Allan deviation at {tau:.3g} s, {series} [deg/h]"] = numbers(row, HOUR / DEG)

    def _growth(self, status: Status) -> list[str]:
        grown = [
            f"{axis} {now / then:.1f} times"
            for axis, now, then in zip("xyz", status.noise_density, self._expected.tolist(), strict=True)
            if now > NOISE_GROWTH_LIMIT * then > 0
        ]
        text = (
            f"the noise has grown past the model file's ({', '.join(grown)}): check the sensor and its mount"
        )
        return [text] if grown else []


def _array(values: Array, *labels: str) -> Float64MultiArray:
    message = Float64MultiArray(data=values.ravel().tolist())
    message.layout.dim = [
        MultiArrayDimension(label=label, size=values.shape[axis], stride=int(np.prod(values.shape[axis:])))
        for axis, label in enumerate(labels)
    ]
    return message
