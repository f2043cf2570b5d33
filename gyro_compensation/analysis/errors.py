"""This layer's error."""

from ..core.errors import GyroCompensationError


class AnalysisError(GyroCompensationError):
    """A recording cannot give an Allan curve."""
