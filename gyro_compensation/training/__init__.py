"""Fits model files to recordings."""

from .errors import TrainingError
from .trainer import train

__all__ = ["TrainingError", "train"]
