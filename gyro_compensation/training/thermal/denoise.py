"""Li's wavelet denoising: sym8, five levels, soft thresholds by the heuristic SURE rule."""

from __future__ import annotations

import math

import numpy as np
import pywt

from ...core.units import Array
from .method import MAD_TO_SIGMA

WAVELET, LEVELS = "sym8", 5


def denoise(signal: Array) -> Array:
    """It looks ahead, so it is for training data only. A short signal gets as many levels as fit."""
    levels = min(LEVELS, pywt.dwt_max_level(len(signal), WAVELET))
    if levels < 1:
        return signal
    approximation, *details = pywt.wavedec(np.array(signal), WAVELET, level=levels)
    sigma = MAD_TO_SIGMA * np.median(np.abs(details[-1]))
    if sigma == 0:
        return signal
    kept = [np.sign(d) * np.maximum(np.abs(d) - sigma * heuristic_sure(d / sigma), 0) for d in details]
    return pywt.waverec([approximation, *kept], WAVELET)[: len(signal)]


def heuristic_sure(coefficients: Array) -> float:
    """For noise of deviation one: the universal threshold where there is little signal, else Stein's."""
    count = len(coefficients)
    universal = math.sqrt(2 * math.log(count))
    squares = np.sort(coefficients**2)
    if squares.mean() - 1 < math.log2(count) ** 1.5 / math.sqrt(count):
        return universal
    below = np.arange(1, count + 1)
    risk = count - 2 * below + np.cumsum(squares) + (count - below) * squares
    return min(universal, math.sqrt(squares[risk.argmin()]))
