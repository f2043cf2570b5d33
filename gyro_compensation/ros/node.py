"""The node: wires topics, services and parameters to the core.

Samples and the other inputs are handled on the thread that calls `pump_once`. An executor on a
second thread runs the timer, the services and the parameters.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import Imu
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from ..core.compensator import Compensator
from ..core.errors import GyroCompensationError, StateError
from . import graph, names, parameters
from .diagnostics import NO_INPUT, Diagnostics, not_ready, summary_of, values_of
from .inputs import Inputs
from .noise import NoiseMonitor
from .persistence import Persistence
from .pump import Pump
from .qos import LATCHED, QosOverrides
from .relay import Relay

if TYPE_CHECKING:
    from ..storage.model import Model

REPORT_PERIOD_S = 1.0
# Longer than DDS discovery and than the sample period of the slowest gyro, 1 Hz.
SILENCE_S = 2.5
# The other inputs may fall behind a fast gyro by this much of its time.
OTHERS_LATE_S = 0.008


class CompensationNode(Node):
    def __init__(self) -> None:
        self._qos: QosOverrides | None = None
        try:
            super().__init__(names.NODE)
        finally:  # rclpy raises for some wrong values, and carries on with others
            if refusal := parameters.refused_by_rclpy(self):
                raise refusal
        self._qos = QosOverrides(self)
        own, settings = parameters.declare(self, self._qos)
        model = _load(own.model)
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        _warm_up()
        self._diagnostics = Diagnostics(self)
        self._noise = NoiseMonitor(self, self._diagnostics, model)
        self._compensator = Compensator(settings, model, on_block=self._noise.add)
        self._pump = Pump(self)
        self._relay = Relay(
            self,
            self._compensator,
            depth=own.queue_depth,
            hold=own.hold_until_ready,
            on_frame=self._on_frame,
            receipt=(lambda: None) if own.trust_stamps else self._receipt,
        )
        self._lock = self._relay.lock
        self._ready = self.create_publisher(Bool, names.READY, LATCHED)
        self._ready.publish(Bool(data=False))
        self._state = Persistence(own.state_file, own.save_period_s, self._compensator, self._lock)
        self._loop = graph.loop(self)
        if not self._loop:
            self._pump.subscribe(Imu, names.RAW, self._relay.forward, own.input_qos(), raw=True)
        self._inputs = Inputs(self, self._pump, self._compensator, self._lock, own)
        self._heard_count, self._heard_at = 0, time.monotonic()
        self._starting_until = time.monotonic() + own.startup_timeout_s
        self._told: tuple[str, ...] = ()

        self._serve(names.RESET, self._reset)
        self._serve(names.SAVE, self._state.save)
        self._serve(names.STANDING_STILL, self._declare_still)
        self.add_on_set_parameters_callback(self._on_parameters)
        # On the steady clock, so that reports go on while simulated time stands still.
        self.create_timer(REPORT_PERIOD_S, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.get_logger().info(
            f"{self.resolve_topic_name(names.RAW)} -> {self.resolve_topic_name(names.COMPENSATED)}; "
            f"model: {own.model or 'none'}; state file: {own.state_file or 'none'}"
        )

    def create_publisher(self, kind: Any, topic: str, qos: Any, **options: Any) -> Any:  # type: ignore[override]
        qos = self._qos.profile(topic, "publisher", qos) if self._qos else qos
        return super().create_publisher(kind, topic, qos, **options)

    def create_subscription(  # type: ignore[override]
        self, kind: Any, topic: str, callback: Any, qos: Any, **options: Any
    ) -> Any:
        qos = self._qos.profile(topic, "subscription", qos) if self._qos else qos
        return super().create_subscription(kind, topic, callback, qos, **options)

    def pump_once(self, timeout_s: float) -> bool:
        """Handle the next input message; false if none came. A bad one must not end the stream."""
        try:
            return self._pump.deliver(timeout_s)
        except GyroCompensationError as error:
            self._diagnostics.notice("input", str(error))
        except Exception as error:
            self._diagnostics.notice("input", f"an input message could not be handled: {error!r}")
        return True

    def close(self) -> None:
        """Save the state. Call it once both threads have stopped."""
        self._pump.close()
        if self._state.in_use:
            try:
                self.get_logger().info(self._state.save())
            except GyroCompensationError as error:
                self.get_logger().error(str(error))

    def _receipt(self) -> float:
        """What stands in for useless stamps; zero if not known. Time spent in our queue must not count."""
        return (self.get_clock().now().nanoseconds if self._simulated else self._pump.sent) / 1e9

    def _on_frame(self, frame: str) -> None:
        if warning := self._state.meet(frame):
            self._diagnostics.notice("frame", warning)

    def _report(self) -> None:
        unheard = self._inputs.open_published()
        starting = time.monotonic() < self._starting_until
        unheard += [] if starting else self._inputs.never_published()
        with self._lock:
            status, seen = self._compensator.status(), self._compensator.faults_seen()
        self._pump.run = int(status.sample_rate * OTHERS_LATE_S) if status.sample_rate > 0 else 0
        # In a fast replay, a fault can come and go between two reports.
        missed = [text for text in seen if text not in (*self._told, *status.warnings)]
        self._told = seen
        self._state.save_if_due(status)
        values = {
            **values_of(status),
            "Messages": str(self._relay.count),
            "Model": str(self.get_parameter("model").value),
            "State file": str(self._state.path or ""),
        }
        summary, errors = summary_of(status), self._input_errors()
        fed = bool(self._relay.count) and not errors
        values |= {} if fed else NO_INPUT
        self._ready.publish(Bool(data=fed and status.ready))
        if not self._relay.count and not self._loop and starting:
            # Monitors must not trip at every boot, but a person at the terminal gets the hint now.
            self._diagnostics.log.say(errors)
            summary, errors = "; ".join(["starting", *errors]), []
        warnings = [
            *graph.mismatches(self),
            *unheard,
            *status.warnings,
            *missed,
            *self._diagnostics.notices(),
        ]
        if self._state.problem:
            warnings.append(self._state.problem)
        if fed and not status.ready:
            warnings.append(not_ready(status, withholding=self._relay.withholding))
        entry = self._diagnostics.entry("Compensation", summary, values, errors=errors, warnings=warnings)
        self._diagnostics.publish([entry, self._noise.report(status)], self._relay.frame)

    def _input_errors(self) -> list[str]:
        if self._loop:
            return [self._loop]
        if self._relay.count != self._heard_count:
            self._heard_count, self._heard_at = self._relay.count, time.monotonic()
        return [graph.silence(self)] if time.monotonic() - self._heard_at > SILENCE_S else []

    def _serve(self, name: str, action: Callable[[], str]) -> None:
        def answer(_: Any, response: Any) -> Any:
            try:
                response.message, response.success = action(), True
            except GyroCompensationError as error:
                response.message, response.success = str(error), False
            self.get_logger().info(response.message)
            return response

        self.create_service(Trigger, name, answer)

    def _reset(self) -> str:
        with self._lock:
            self._compensator.reset()
            self._noise.reset()
        try:
            self._state.start_anew(self._relay.frame)
        except GyroCompensationError as error:
            raise StateError(
                f"forgot what was learned, but the state file still holds it: {error}"
            ) from error
        return "forgot what was learned"

    def _declare_still(self) -> str:
        with self._lock:
            self._compensator.declare_still()
        return "taking the next seconds as rest; keep the sensor still"

    def _on_parameters(self, changes: list[Any]) -> SetParametersResult:
        """Load a new model. rclpy has already refused a change to any other of our parameters."""
        for change in changes:
            if change.name == "use_sim_time":
                self._simulated = bool(change.value)
            if change.name != parameters.CHANGEABLE:
                continue
            try:
                model = _load(change.value)
                with self._lock:
                    self._compensator.set_model(model)
                    self._noise.set_model(model)
            except GyroCompensationError as error:
                self._diagnostics.notice("model", f"kept the old model: {error}")
                return SetParametersResult(successful=False, reason=str(error))
            self.get_logger().info(f"model: {change.value or 'none'}")
        return SetParametersResult(successful=True)


def _warm_up() -> None:
    """numpy imports parts of itself at their first use, which would make the first block ten times slower."""
    scratch = Compensator()
    for second in range(1, 10):
        scratch.update(second, (0.0, 0.0, second % 2 * 1e-3))


def _load(path: str) -> Model | None:
    if not path:
        return None
    from ..storage.model import load_model  # only now is onnxruntime needed

    return load_model(Path(path).expanduser())
