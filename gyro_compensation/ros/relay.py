"""The path of one sample: in, corrected, out. Nothing else runs for every message."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from time import monotonic

from geometry_msgs.msg import Vector3Stamped
from rclpy.node import Node
from sensor_msgs.msg import Imu

from ..core.compensator import Compensator
from ..core.output.accel import SCALES
from ..messages.covariance import merge_covariance
from ..messages.imu import ImuLayout
from . import names
from .errors import NodeError

# How often to ask whether anyone listens to the bias.
ASK_S = 0.05
_NO_VARIANCE = (0.0, 0.0, 0.0)


class _Covariance:
    """The driver's covariance and ours seldom change, so their merger is kept with what it came from."""

    def __init__(self, layout: ImuLayout, policy: str, scale: float = 1.0) -> None:
        self._layout, self._policy, self._scale = layout, policy, scale
        self._drivers = self._merged = b""
        self._ours: object = None

    def merged(self, drivers: bytes, ours: Sequence[float]) -> bytes:
        if ours is not self._ours or drivers != self._drivers:
            self._ours, self._drivers = ours, drivers
            values = merge_covariance(
                self._layout.unpack_covariance(drivers), ours, self._policy, self._scale
            )
            self._merged = self._layout.pack_covariance(values)
        return self._merged


class Relay:
    """`lock` guards the compensator. Other threads may hold it only to copy or set a few values."""

    def __init__(
        self,
        node: Node,
        compensator: Compensator,
        *,
        depth: int,
        hold: bool,
        on_frame: Callable[[str], None],
        receipt: Callable[[], float | None],
    ) -> None:
        self.lock = threading.Lock()
        self.count = 0
        self.frame: str | None = None
        self.withholding = hold
        """No rate is published, since the output has not been ready yet."""
        self._compensator = compensator
        self._on_frame, self._receipt = on_frame, receipt
        self._layout: ImuLayout | None = None
        # rclpy's `publish` guards against a publisher destroyed meanwhile; ours outlives the stream.
        self._send = node.create_publisher(Imu, names.COMPENSATED, depth).handle.publish_raw
        self._bias = node.create_publisher(Vector3Stamped, names.BIAS, depth)
        self._bias_wanted, self._ask_again_at = False, 0.0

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
                if not self.withholding:
                    self._send(layout.patch(data, held, covariance))
                raise NodeError(f"holding the last bias after an internal error: {error!r}") from error
            message = layout.patch(data, corrected, self._rate.merged(covariance, compensator.variance))
            if compensator.output.active:
                message = self._complete(layout, message, accel)
            if not self.withholding or compensator.ready:
                self._send(message)
                self.withholding = False
            if (now := monotonic()) > self._ask_again_at:
                self._bias_wanted, self._ask_again_at = bool(self._bias.get_subscription_count()), now + ASK_S
            if self._bias_wanted:
                self._bias.handle.publish_raw(layout.stamped_vector(data, compensator.bias))
            compensator.settle()

    def _complete(self, layout: ImuLayout, message: bytes, accel: Sequence[float] | None) -> bytes:
        output = self._compensator.output
        if (quaternion := output.orientation) and (variance := output.orientation_variance):
            message = layout.patch_orientation(message, quaternion, variance)
        if accel and (output.accel or output.accel_variance):
            covariance = self._accel.merged(
                layout.accel_covariance(message), output.accel_variance or _NO_VARIANCE
            )
            message = layout.patch_accel(message, output.accel or accel, covariance)
        return message

    def _new_layout(self, data: bytes) -> ImuLayout:
        layout, settings = ImuLayout(data), self._compensator.settings
        self._layout, self._rate = layout, _Covariance(layout, settings.covariance)
        self._accel = _Covariance(layout, settings.accel_covariance, SCALES[settings.driver_accel_unit])
        if layout.frame != self.frame:
            self.frame = layout.frame
            self._on_frame(layout.frame)
        return layout
