"""The real node under test, with ears on its diagnostics, and simulated samples of a known bias."""

import contextlib
import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import DEG, GRAVITY
from gyro_compensation.ros import names
from gyro_compensation.ros.loopback import Loopback

ROOT = Path(__file__).parents[1]
BIAS = np.array([0.5, -0.3, -1.2]) * DEG
NOISE = 0.05 * DEG
TURN = np.array([0.0, 0.0, 20.0]) * DEG
START = 1000.0
# Four sigma of the mean of two seconds' samples, and a fifteenth of the smallest bias.
CLOSE = 0.02 * DEG
OK, WARN, ERROR = 0, 1, 2
# Most of a test's time would go on waiting for the next report, and for the node's end. A pause of a busy
# machine must not count as a silent driver. Rigs with their own command keep the node's real times.
QUICK = "from gyro_compensation.ros import main as m, node as n; m.POLL_S, n.REPORT_PERIOD_S, n.SILENCE_S = "


def parked(seconds, start=START, *, rate_hz=50, bias=BIAS, noise=NOISE, temperature=None):
    count = round(seconds * rate_hz)
    rng = np.random.default_rng([count, int(start)])
    return Samples(
        time=start + np.arange(count) / rate_hz,
        rate=bias + rng.normal(0, noise, (count, 3)),
        accel=rng.normal([0, 0, GRAVITY], 0.02, (count, 3)),
        temperature=None if temperature is None else np.broadcast_to(temperature, count).astype(float),
    )


def turning(seconds, start, **options):
    still = parked(seconds, start, **options)
    shake = np.random.default_rng(1).normal(0, 0.5, still.accel.shape)
    return replace(still, rate=still.rate + TURN, accel=still.accel + shake)


def vector(value):
    return [value.x, value.y, value.z]


def fill(message, draw):
    """Give every double of a message a value from `draw`."""
    for name in message.get_fields_and_field_types():
        value = getattr(message, name)
        if isinstance(value, float):
            with contextlib.suppress(AssertionError):  # Humble refuses some
                setattr(message, name, draw())
        elif isinstance(value, np.ndarray):
            value[:] = [draw() for _ in value]
        elif hasattr(value, "get_fields_and_field_types"):
            fill(value, draw)


def node_with(prelude):
    """A command that runs some Python and then the node, in one process."""
    code = f"import sys\n{prelude}\nfrom gyro_compensation.ros.main import main\nsys.exit(main())"
    return [sys.executable, "-c", code]


@dataclass
class Report:
    name: str
    level: int
    message: str
    hardware_id: str
    values: dict

    def numbers(self, key):
        return np.array([np.nan if word == "unknown" else float(word) for word in self.values[key].split()])


class Rig(Loopback):
    def __init__(self, parameters=None, *, command=None, domain=None, silence_s=3600, **options):
        """It stays in this test process's domain, where no other worker's node can disturb it."""
        domain = int(os.environ["ROS_DOMAIN_ID"]) if domain is None else domain
        command = command or node_with(f"{QUICK}0.03, 0.15, {silence_s}")
        super().__init__(parameters, command=command, domain=domain, **options)

    def __enter__(self):
        super().__enter__()
        self.reports = []
        self.driver.create_subscription(DiagnosticArray, "/diagnostics", self._hear, 100)
        return self

    def __exit__(self, kind, *rest):
        super().__exit__(kind, *rest)
        if kind:
            print("".join(self.log), *self.reports[-2:], sep="\n")

    def _hear(self, array):
        for status in array.status:
            values = {item.key: item.value for item in status.values}
            self.reports.append(
                Report(status.name, ord(status.level), status.message, status.hardware_id, values)
            )

    def messages(self, samples):
        """What comes out, read by rclpy and not by our own parser."""
        messages = [deserialize_message(data, Imu) for data in self.send(samples)]
        assert len(messages) == len(samples)
        return messages

    def rates(self, samples):
        """An Imu ends in 37 doubles. rclpy would take longer to read them than the node to work them out."""
        replies = self.send(samples)
        assert len(replies) == len(samples)
        rates = np.frombuffer(b"".join(data[-8 * 37 :] for data in replies), "<f8").reshape(-1, 37)[:, 13:16]
        last = vector(deserialize_message(replies[-1], Imu).angular_velocity)
        assert np.array_equal(rates[-1], last, equal_nan=True)
        return rates

    def subtracted(self, samples):
        return samples.rate - self.rates(samples)

    def report(self, holds=lambda report: True, part="Compensation"):
        """The next report of which this holds."""
        name, first = f"{self.namespace}/{names.NODE}: {part}"[1:], len(self.reports)

        def found():
            return [report for report in self.reports[first:] if report.name == name and holds(report)]

        self.wait(found, "report what was expected")
        return found()[0]

    def settled(self):
        """A report made after the last answered sample."""
        return self.report(lambda report: report.values["Messages"] == str(len(self.replies)))

    def complaint(self, words, part="Compensation"):
        return self.report(lambda report: report.level > OK and words in report.message, part)

    def ask(self, kind, service, request):
        client = self.driver.create_client(kind, f"{names.NODE}/{service}")
        self.connect()
        self.wait(client.service_is_ready, f"offer {service}")
        future = client.call_async(request)
        self.wait(future.done, f"answer {service}")
        self.driver.destroy_client(client)
        return future.result()

    def call(self, service):
        return self.ask(Trigger, service, Trigger.Request())

    def set(self, name, value):
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.ask(SetParameters, "set_parameters", request).results[0]
