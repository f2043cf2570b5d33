"""The peer for learning from a reference: a Kalman filter over heading, bias and scale, as in an INS."""

from __future__ import annotations

import numpy as np
from drives import LATENCY_S, Drive, Stream
from scipy.spatial.transform import Rotation

from gyro_compensation.core.units import DEG, Array

# Random walks of the bias, in deg/s per root second.
TUNINGS = np.array([3e-4, 1e-3, 3e-3, 1e-2, 3e-2]) * DEG


def headings(kind: str, stream: Stream, slowest: float) -> tuple[Array, Array, Array, Array]:
    """Times, headings, their variances, and the variance by which the reference itself has drifted."""
    time, values = stream
    usual = np.full(len(time), (0.5 * DEG) ** 2)
    if kind == "pose":
        pose = Rotation.from_quat(values)
        return time, np.r_[0, np.cumsum((pose[1:] * pose[:-1].inv()).as_rotvec()[:, 2])], usual, 0 * time
    if kind == "wheels":
        steps = values[:, 1] * np.gradient(time)
        drift = np.cumsum((0.3 * DEG) ** 2 * np.gradient(time) + np.abs(steps) * 2 * DEG)
        return time, np.cumsum(steps), usual, drift
    if kind == "fix":
        metres = np.c_[values[:, 1] * np.cos(values[0, 0] * DEG), values[:, 0]] * 111_320
        time, values = (time[1:] + time[:-1]) / 2, np.diff(metres, axis=0) / np.diff(time)[:, None]
    speed = np.hypot(values[:, 0], values[:, 1])
    fast = speed > slowest
    course = np.arctan2(values[fast, 1], values[fast, 0])
    return time[fast], course, (0.1 / speed[fast]) ** 2 + (0.5 * DEG) ** 2, 0 * course


def rates(
    drive: Drive, kind: str, outages: Array, slowest: float = 2, correct_scale: bool = False
) -> list[Array]:
    """The output at each tuning. The filter is told the true vertical. `outages` is per message stamp.

    A course counts above the speed `slowest`, in m/s.
    """
    time, heading, variance, drift = headings(kind, drive.references[kind], slowest)
    heard = np.interp(time, drive.references[kind][0], outages) == -1
    _, chosen = np.unique(time // 1, return_index=True)
    chosen = [k for k in chosen if drive.time[0] <= time[k] <= drive.time[-1] and heard[k]]
    signals = np.c_[(drive.gyro * drive.up).sum(1), drive.up]
    areas = (signals[1:] + signals[:-1]) / 2 * np.diff(drive.time)[:, None]
    sums = np.cumsum(np.r_[[np.zeros(4)], areas], 0)
    sums = np.column_stack([np.interp(time, drive.time, column) for column in sums.T])
    state = np.zeros((len(TUNINGS), 5))  # heading error, bias, scale error
    spread = np.tile(np.diag([1e2, *[(3 * DEG) ** 2] * 3, 0.02**2]), (len(TUNINGS), 1, 1))
    states = [state]
    for last, k in zip([chosen[0], *chosen[:-1]], chosen, strict=True):
        step, dt = np.eye(5), time[k] - time[last]
        step[0, 1:] = *(sums[k, 1:] - sums[last, 1:]), sums[k, 0] - sums[last, 0]
        state, spread = state @ step.T, step @ spread @ step.T
        spread[:, 0, 0] += (0.03 * DEG) ** 2 * dt + drift[k] - drift[last] + TUNINGS**2 * dt**3 / 3
        spread[:, 0, 0] += 1e2 * (dt > 30)
        spread[:, [1, 2, 3], [1, 2, 3]] += (TUNINGS**2 * dt)[:, None]
        surprise = (sums[k, 0] - heading[k] - state[:, 0] + np.pi) % (2 * np.pi) - np.pi
        # An outlier, such as the course of a reversing car, counts as no more than four sigmas.
        gain = spread[:, 0] / np.maximum(spread[:, 0, 0] + variance[k], (surprise / 4) ** 2)[:, None]
        state, spread = state + gain * surprise[:, None], spread - gain[:, :, None] * spread[:, None, 0]
        states.append(state)
    known = np.array(states)[np.searchsorted(time[chosen] + LATENCY_S, drive.time)].swapaxes(0, 1)
    return [drive.gyro * (1 - correct_scale * tuned[:, 4:]) - tuned[:, 1:4] for tuned in known]
