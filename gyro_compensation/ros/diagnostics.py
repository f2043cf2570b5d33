"""Words the node's condition for /diagnostics and the log."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..core.status import Status, Verdict
from ..core.units import DEG
from . import names

# A passing fault stays visible this long, so that a monitor that samples slowly still sees it.
NOTICE_S = 30.0
# A complaint is logged when it appears, and not again within this time.
REPEAT_LOG_S = 60.0
NO_INPUT = {
    "State": "no input",
    "Ready": "no",
    "Learning from": "",
    "Reason for not learning": "no IMU messages",
}


def numbers(values: Iterable[float], scale: float = 1.0) -> str:
    return " ".join(f"{value * scale + 0.0:.4g}" if math.isfinite(value) else "unknown" for value in values)


def state_of(status: Status) -> str:
    # Gravity teaches nearly always, but never about the vertical, which is what a heading needs.
    if status.verdict is Verdict.STILL or set(status.teaching) - {"gravity"}:
        return "learning"
    return "forecasting" if status.learned else "no bias learned yet"


def reason_of(status: Status) -> str:
    """The status's own reason is why this is not rest, which a reference makes up for."""
    return "" if state_of(status) == "learning" else status.reason or status.verdict.value


def not_ready(status: Status, *, withholding: bool) -> str:
    state = "not ready, so hold_until_ready publishes no rate yet" if withholding else "not ready"
    return f"{state}: {status.why_not_ready}"


def summary_of(status: Status) -> str:
    state = state_of(status)
    if status.verdict is Verdict.STILL:
        return state
    return (
        f"learning from {', '.join(status.teaching)}"
        if state == "learning"
        else f"{state}: {reason_of(status)}"
    )


def values_of(status: Status) -> dict[str, str]:
    return {
        "State": state_of(status),
        "Ready": "yes" if status.ready else "no",
        "Expected heading drift [deg/min]": numbers([status.drift_deg_per_min]),
        "Learning from": ", ".join(status.teaching),
        "Reason for not learning": reason_of(status),
        "Bias [deg/s]": numbers(status.bias, 1 / DEG),
        "Bias uncertainty [deg/s]": numbers(status.bias_deviation, 1 / DEG),
        "Noise density [deg/s/sqrt(Hz)]": numbers(status.noise_density, 1 / DEG),
        "Temperature [degC]": numbers([status.temperature]),
        "Sample rate [Hz]": numbers([status.sample_rate]),
        "Time learned from [s]": f"{status.still_s:.0f}",
        **{f"Time learned from {name} [s]": f"{seconds:.0f}" for name, seconds in status.taught_s.items()},
        "Scale error [%]": numbers(status.scale, 100),
        "Learned gyro matrix": ", ".join(f"{value:.5f}" for row in status.matrix for value in row),
        "Holding a zero rate": "yes" if status.holding else "no",
        "Model weight": numbers(status.model_weight),
    }


class ComplaintLog:
    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._logged: dict[str, float] = {}

    def say(self, complaints: Iterable[str]) -> None:
        now = time.monotonic()
        self._logged = {gist: when for gist, when in self._logged.items() if now - when < REPEAT_LOG_S}
        for complaint in complaints:
            gist = "".join(filter(str.isalpha, complaint))  # a count that changes is no news
            if gist not in self._logged:
                self._logged[gist] = now
                self._logger.warning(complaint)


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, names.DIAGNOSTICS, 10)
        # The namespace is part of the name, so that the nodes of several IMUs can be told apart.
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._notices: dict[str, tuple[float, str]] = {}
        self.log = ComplaintLog(node)

    def notice(self, subject: str, text: str) -> None:
        """Report an event for a while, in place of any earlier one on this subject. Any thread may."""
        self._notices[subject] = (time.monotonic(), text)

    def notices(self) -> list[str]:
        return [text for when, text in list(self._notices.values()) if time.monotonic() - when < NOTICE_S]

    def entry(
        self,
        part: str,
        summary: str,
        values: Mapping[str, str],
        *,
        errors: Sequence[str] = (),
        warnings: Sequence[str] = (),
    ) -> DiagnosticStatus:
        """One status. Its message is the summary while all is well, and otherwise all that is wrong."""
        self.log.say([*errors, *warnings])
        level = (
            DiagnosticStatus.ERROR if errors else DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        )
        return DiagnosticStatus(
            level=level,
            name=f"{self._name}: {part}",
            message=" | ".join([*errors, *warnings]) or summary,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )

    def publish(self, entries: list[DiagnosticStatus], sensor: str | None) -> None:
        for entry in entries:
            entry.hardware_id = sensor or "unknown"
        message = DiagnosticArray(status=entries)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
