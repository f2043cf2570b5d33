"""Fits every method to the same data and scores it on the same minutes, which none of them saw."""

from .comparison import Comparison, compare
from .scoring import Row, overall

__all__ = ["Comparison", "Row", "compare", "overall"]
