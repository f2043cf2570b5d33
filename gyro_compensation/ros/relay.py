"""The path of one sample: in, corrected, out. Nothing else runs for every message."""

from __future__ import annotations

import threading
from collections.abc import Callable
from time import monotonic

from geometry_msgs.msg import Vector3Stamped
from rclpy.node import Node
from sensor_msgs.msg import Imu

from ..core.compensator import Compensator
from ..core.covariance import merge_covariance
from . import names
from .errors import NodeError
from .wire import ImuLayout

# How often to ask whether anyone listens to the bias.
ASK_S = 0.05


class Relay:
    """`lock` guards the compensator. Other threads may hold it only to copy or set a few values."""

    def __init__(
        self,
        node: Node,
        compensator: Compensator,
        *,
        covariance: str,
        depth: int,
        on_frame: Callable[[str], None],
        receipt: Callable[[], float | None],
    ) -> None:
        self.lock = threading.Lock()
        self.count = 0
        self.frame: str | None = None
        self._compensator = compensator
        self._covariance = covariance
        self._on_frame, self._receipt = on_frame, receipt
        self._layout: ImuLayout | None = None
        # rclpy's `publish` guards against a publisher destroyed meanwhile; ours outlives the stream.
        self._send = node.create_publisher(Imu, names.COMPENSATED, depth).handle.publish_raw
        self._bias = node.create_publisher(Vector3Stamped, names.BIAS, depth)
        self._bias_wanted, self._ask_again_at = False, 0.0
        # The driver's covariance and ours seldom change, so their merger is kept with what it came from.
        self._drivers, self._merged = b"", b""
        self._ours: object = None

    def forward(self, data: bytes) -> None:
        """Publish the compensated form of one serialised Imu."""
        layout = self._layout
        if layout is None or not layout.fits(data):
            layout = self._new_layout(data)
        stamp, rate, covariance, accel, orientation = layout.read(data)
        compensator = self._compensator
        self.count += 1
        with self.lock:
            try:
                corrected = compensator.update(stamp, rate, accel, orientation, received=self._receipt())
            except Exception as error:
                # Whatever went wrong, the robot is better off with the last bias than with silence.
                held = [value - bias for value, bias in zip(rate, compensator.bias, strict=True)]
                self._send(layout.patch(data, held, covariance))
                raise NodeError(f"holding the last bias after an internal error: {error!r}") from error
            if compensator.variance is not self._ours or covariance != self._drivers:
                self._ours, self._drivers = compensator.variance, covariance
                drivers = layout.unpack_covariance(covariance)
                merged = merge_covariance(drivers, compensator.variance, self._covariance)
                self._merged = layout.pack_covariance(merged)
            self._send(layout.patch(data, corrected, self._merged))
            if (now := monotonic()) > self._ask_again_at:
                self._bias_wanted, self._ask_again_at = bool(self._bias.get_subscription_count()), now + ASK_S
            if self._bias_wanted:
                self._bias.handle.publish_raw(layout.stamped_vector(data, compensator.bias))
            compensator.settle()

    def _new_layout(self, data: bytes) -> ImuLayout:
        layout = self._layout = ImuLayout(data)
        self._ours = None  # the byte order may have changed
        if layout.frame != self.frame:
            self.frame = layout.frame
            self._on_frame(layout.frame)
        return layout
