"""Simulated noise with known Allan terms, and allantools as the reference."""

import allantools
import numpy as np

from gyro_compensation.allan.live import AllanCurve, count_averages
from gyro_compensation.core.samples import Samples


def noise(seconds, rate_hz, seed=0, *, Q=0.0, N=1e-4, B=0.0, K=0.0, R=0.0):
    """(n, 3) rates with the given terms of IEEE Std 952, in SI units."""
    rng, count, step = np.random.default_rng(seed), round(seconds * rate_hz), 1 / rate_hz
    rates = N / step**0.5 * rng.standard_normal((count, 3))
    rates += K * step**0.5 * np.cumsum(rng.standard_normal((count, 3)), axis=0)
    rates += R * step * np.arange(count)[:, None]
    if Q:
        rates += Q / step * np.diff(rng.standard_normal((count + 1, 3)), axis=0)
    if B:
        frequency = np.maximum(np.fft.rfftfreq(2 * count, step), 0.5 / seconds)[:, None]
        white = np.fft.rfft(rng.standard_normal((2 * count, 3)), axis=0)
        rates += np.fft.irfft(white * B / np.sqrt(2 * np.pi * frequency * step), axis=0)[:count]
    return rates


def stamped(rates, rate_hz, **columns):
    return Samples(**{"time": np.arange(len(rates)) / rate_hz, "rate": rates, **columns})


def reference(rates, rate_hz, tau):
    """(n, 3) allantools' overlapping Allan deviation."""
    columns = [
        allantools.oadev(axis, rate=rate_hz, data_type="freq", taus=np.array(tau))[1] for axis in rates.T
    ]
    return np.column_stack(columns)


def reference_curve(rates, rate_hz):
    sizes = np.unique(np.round(np.geomspace(1, len(rates) // 3, 30)))
    tau = sizes / rate_hz
    return AllanCurve(
        tau, reference(rates, rate_hz, tau), count_averages(len(rates), sizes), len(rates) / rate_hz
    )


def pooled(pieces, size):
    """The Allan deviation of several stretches, straight from its definition."""
    changes = []
    for piece in pieces:
        if len(piece) >= 2 * size:
            means = np.lib.stride_tricks.sliding_window_view(piece, size, axis=0).mean(axis=2)
            changes.append(means[size:] - means[:-size])
    return np.sqrt(np.mean(np.concatenate(changes) ** 2, axis=0) / 2)
