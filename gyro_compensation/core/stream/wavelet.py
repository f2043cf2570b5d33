"""Streaming lifting wavelet: split, predict, update (Xu 2019, equations 8 to 11).

The coefficients are those of `pywt.wavedec(x, name, mode="zero")`, each given as soon as its last
sample has arrived. Signals are (n, channels) arrays, in chunks of any size.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import SettingsError
from ..units import Array

_ROOT2, _ROOT3 = math.sqrt(2), math.sqrt(3)
# Daubechies and Sweldens' factoring of db2 into lifting steps.
_PREDICT_THIS, _PREDICT_LAST = _ROOT3 / 4, (_ROOT3 - 2) / 4
_SCALE_SMOOTH, _SCALE_DETAIL = (_ROOT3 - 1) / _ROOT2, -(_ROOT3 + 1) / _ROOT2

_Step = Callable[[Array, Array], tuple[Array, Array]]


def _haar(even: Array, odd: Array) -> tuple[Array, Array]:
    detail = odd - even
    return (even + detail / 2) * _ROOT2, detail / -_ROOT2


def _db2(even: Array, odd: Array) -> tuple[Array, Array]:
    updated = even + _ROOT3 * odd
    last = updated[:-1]
    detail = odd[1:] - _PREDICT_THIS * updated[1:] - _PREDICT_LAST * last
    return (last - detail) * _SCALE_SMOOTH, detail * _SCALE_DETAIL


class _Scheme(NamedTuple):
    forward: _Step
    overlap: int
    """Earlier sample pairs that one coefficient needs."""


_SCHEMES = {"haar": _Scheme(_haar, 0), "db2": _Scheme(_db2, 1)}


def _scheme(name: str) -> _Scheme:
    if name not in _SCHEMES:
        raise SettingsError(f"unknown wavelet {name!r}: choose one of {', '.join(_SCHEMES)}")
    return _SCHEMES[name]


class Decomposition(NamedTuple):
    approximation: Array
    details: list[Array]
    """Finest first."""


class LiftingWavelet:
    """The forward transform."""

    def __init__(self, name: str, levels: int, channels: int) -> None:
        self.levels = levels
        self._scheme, self._channels = _scheme(name), channels
        self.reset()

    def reset(self) -> None:
        self._tails = [np.zeros((2 * self._scheme.overlap, self._channels))] * self.levels

    def update(self, samples: Array) -> Decomposition:
        details = []
        for level, tail in enumerate(self._tails):
            joined = np.concatenate((tail, samples))
            paired = len(joined) & ~1
            self._tails[level] = joined[paired - 2 * self._scheme.overlap :]
            samples, detail = self._scheme.forward(joined[0:paired:2], joined[1:paired:2])
            details.append(detail)
        return Decomposition(samples, details)
