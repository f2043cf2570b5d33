"""Keeps blocks out of a fit, so that it can be scored on them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..analysis.block_log import BlockLog
from ..core.status import Verdict
from ..core.units import Mask


def without(block_log: BlockLog, hidden: Mask) -> BlockLog:
    """As if the rates of the `hidden` blocks had not been recorded. Their temperature stays.

    What was measured in motion goes too, since it builds on the hidden blocks before it.
    """
    blank = np.where(hidden, np.nan, 0.0)[:, None]
    shown = replace(
        block_log,
        verdict=np.where(hidden, list(Verdict).index(Verdict.MISSING), block_log.verdict),
        mean=block_log.mean + blank,
        bias=block_log.bias + blank,
        bias_deviation=block_log.bias_deviation + blank,
        measured=None,
        measured_variance=None,
    )
    # The block_log's own figure was measured on the hidden blocks too.
    pairs = shown.still[1:] & shown.still[:-1]
    squares = (np.diff(shown.mean, axis=0) ** 2 * shown.duration[1:, None] / 2)[pairs]
    return replace(shown, noise_density=np.sqrt(squares.mean(axis=0)) if pairs.any() else np.full(3, np.nan))
