"""The path of one sample: in, corrected, out. Nothing else runs for every message."""

from __future__ import annotations

import threading
from collections.abc import Callable

from geometry_msgs.msg import Vector3Stamped
from rclpy.node import Node
from sensor_msgs.msg import Imu

from ..core.compensator import Compensator
from ..core.covariance import merge_covariance
from . import names
from .errors import NodeError
from .wire import ImuLayout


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
    ) -> None:
        self.lock = threading.Lock()
        self.count = 0
        self.frame: str | None = None
        self._compensator = compensator
        self._covariance = covariance
        self._on_frame = on_frame
        self._layout: ImuLayout | None = None
        self._output = node.create_publisher(Imu, names.COMPENSATED, depth)
        self._bias = node.create_publisher(Vector3Stamped, names.BIAS, depth)

    def forward(self, data: bytes) -> None:
        """Publish the compensated form of one serialised Imu."""
        layout = self._layout
        if layout is None or not layout.fits(data):
            layout = self._layout = ImuLayout(data)
            if layout.frame != self.frame:
                self.frame = layout.frame
                self._on_frame(layout.frame)
        stamp, rate, covariance, accel, orientation = layout.read(data)
        compensator = self._compensator
        self.count += 1
        with self.lock:
            try:
                corrected = compensator.update(stamp, rate, accel, orientation)
            except Exception as error:
                # Whatever went wrong, the robot is better off with the last bias than with silence.
                held = [value - bias for value, bias in zip(rate, compensator.bias, strict=True)]
                self._output.publish(layout.patch(data, held, covariance))
                raise NodeError(f"holding the last bias after an internal error: {error!r}") from error
            merged = merge_covariance(covariance, compensator.variance, self._covariance)
            self._output.publish(layout.patch(data, corrected, merged))
            if self._bias.get_subscription_count():
                self._bias.publish(layout.stamped_vector(data, compensator.bias))
            compensator.settle()
