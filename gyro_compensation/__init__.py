"""Removes a gyroscope's temperature-dependent bias and drift, and keeps real rotation."""

__version__ = "1.0.0"
