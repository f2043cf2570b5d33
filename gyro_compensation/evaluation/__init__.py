"""Scores the node's set-ups on a recording, against a truth that they did not learn from."""

from .evaluation import Evaluation, Outcome, evaluate
from .inputs import read_inputs

__all__ = ["Evaluation", "Outcome", "evaluate", "read_inputs"]
