"""The error of this layer."""

from ..core.errors import GyroCompensationError


class TrainingError(GyroCompensationError):
    """The recordings cannot give the model that was asked for."""
