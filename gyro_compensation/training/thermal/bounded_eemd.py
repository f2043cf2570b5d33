"""Chen's decomposition: EMD with added noise in its first stages only, and the grouping of the modes."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.stats import gaussian_kde

from ...core.units import Array

ASSISTED_STAGES = 2
# Each noise is used with both signs, so that it cancels in the mean.
NOISE_PAIRS, NOISE_SHARE = 4, 0.2
SIFTINGS = 5
GROUPS = 3
_SHORTEST = 16
_DENSITY_POINTS = 200


def decompose(signal: Array, rng: np.random.Generator) -> Array:
    """(modes, n) from fast to slow, the trend last. They sum to the signal."""
    scale = signal.std()
    if len(signal) < _SHORTEST or scale == 0:
        return signal[None]
    # PyEMD's stopping rules are absolute, and a bias in rad/s is tiny.
    residue = (signal - signal.mean()) / scale
    noises = [_modes(noise, ASSISTED_STAGES) for noise in rng.standard_normal((NOISE_PAIRS, len(signal)))]
    modes = []
    for stage in range(ASSISTED_STAGES):
        size = NOISE_SHARE * _modes(residue, 1)[0].std()
        added = [sign * size * n[stage] / (n[stage].std() or 1.0) for n in noises for sign in (1, -1)]
        # Averaging the local means, not the modes, leaves the least noise behind.
        local_mean = np.mean([residue + noise - _modes(residue + noise, 1)[0] for noise in added], axis=0)
        modes.append(residue - local_mean)
        residue = local_mean
    found = np.vstack([modes, _modes(residue, int(np.log2(len(signal))))]) * scale
    found = found[found.any(1)]
    return np.vstack([found, signal - found.sum(0)])


def _modes(signal: Array, count: int) -> Array:
    """The first `count` modes by plain EMD; zero where the signal has no more."""
    from PyEMD import EMD  # slow to import, and only this method needs it

    emd = EMD(FIXE=SIFTINGS)
    emd.emd(signal, max_imf=count)
    found = emd.get_imfs_and_residue()[0]
    return np.vstack([found, np.zeros((count - len(found), len(signal)))])


def group_modes(modes: Array) -> Array:
    """(GROUPS, n) sums of neighbouring modes, cut where their distributions differ most."""
    distances = [hellinger(a, b) for a, b in pairwise(modes)]
    cuts = np.sort(np.argsort(distances, kind="stable")[::-1][: GROUPS - 1]) + 1
    sums = np.add.reduceat(modes, [0, *cuts.tolist()])
    return np.vstack([np.zeros((GROUPS - len(sums), modes.shape[1])), sums])


def hellinger(first: Array, second: Array) -> float:
    """Distance from 0 to 1 between the kernel densities of two series about their means."""
    narrow, wide = sorted((first - first.mean(), second - second.mean()), key=np.std)
    if narrow.std() <= 1e-9 * wide.std():
        return 1.0
    # The product of the densities vanishes where the narrower one does.
    grid, step = np.linspace(2 * narrow.min(), 2 * narrow.max(), _DENSITY_POINTS, retstep=True)
    overlap = np.sqrt(gaussian_kde(narrow)(grid) * gaussian_kde(wide)(grid)).sum() * step
    return float(np.sqrt(max(1 - overlap, 0.0)))
