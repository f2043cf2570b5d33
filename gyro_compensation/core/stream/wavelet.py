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


def _haar_inverse(smooth: Array, detail: Array) -> tuple[Array, Array]:
    detail = detail * -_ROOT2
    even = smooth / _ROOT2 - detail / 2
    return even, even + detail


def _db2(even: Array, odd: Array) -> tuple[Array, Array]:
    updated = even + _ROOT3 * odd
    last = updated[:-1]
    detail = odd[1:] - _PREDICT_THIS * updated[1:] - _PREDICT_LAST * last
    return (last - detail) * _SCALE_SMOOTH, detail * _SCALE_DETAIL


def _db2_inverse(smooth: Array, detail: Array) -> tuple[Array, Array]:
    detail = detail / _SCALE_DETAIL
    updated = smooth / _SCALE_SMOOTH + detail
    odd = detail[:-1] + _PREDICT_THIS * updated[1:] + _PREDICT_LAST * updated[:-1]
    return updated[1:] - _ROOT3 * odd, odd


class _Scheme(NamedTuple):
    forward: _Step
    inverse: _Step
    overlap: int
    """Earlier sample pairs that one coefficient needs."""


_SCHEMES = {"haar": _Scheme(_haar, _haar_inverse, 0), "db2": _Scheme(_db2, _db2_inverse, 1)}


def _scheme(name: str) -> _Scheme:
    if name not in _SCHEMES:
        raise SettingsError(f"unknown wavelet {name!r}: choose one of {', '.join(_SCHEMES)}")
    return _SCHEMES[name]


class Bands(NamedTuple):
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

    def update(self, samples: Array) -> Bands:
        details = []
        for level, tail in enumerate(self._tails):
            joined = np.concatenate((tail, samples))
            paired = len(joined) & ~1
            self._tails[level] = joined[paired - 2 * self._scheme.overlap :]
            samples, detail = self._scheme.forward(joined[0:paired:2], joined[1:paired:2])
            details.append(detail)
        return Bands(samples, details)


class InverseLiftingWavelet:
    """Gives back the samples, exactly, as soon as all their coefficients have arrived."""

    def __init__(self, name: str, levels: int, channels: int) -> None:
        self.levels = levels
        self._scheme, self._channels = _scheme(name), channels
        self.reset()

    def reset(self) -> None:
        empty = np.zeros((0, self._channels))
        self._waiting: list[tuple[Array, Array]] = [(empty, empty)] * self.levels

    def update(self, bands: Bands) -> Array:
        samples = bands.approximation
        for level in reversed(range(self.levels)):
            smooth = np.concatenate((self._waiting[level][0], samples))
            detail = np.concatenate((self._waiting[level][1], bands.details[level]))
            ready = min(len(smooth), len(detail))
            used = max(ready - self._scheme.overlap, 0)
            self._waiting[level] = smooth[used:], detail[used:]
            pairs = self._scheme.inverse(smooth[:ready], detail[:ready])
            samples = np.stack(pairs, axis=1).reshape(-1, self._channels)
        return samples
