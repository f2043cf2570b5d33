"""The error of the ROS layer."""

from ..core.errors import GyroCompensationError


class NodeError(GyroCompensationError):
    """A node cannot be started or reached, or a message cannot be read."""
