"""A pose: the sensor turned as much as the pose did.

Any pose gives the turn about the vertical. One that has followed the gyro about all three axes gives more.
Each increment in the body's frame must then match the gyro's, whatever gravity and the pose's world are:

    gyro's increment = (I + E) mounting . pose's increment + bias . time + delay . change of rate

The increments are summed with the pose's attitude as their weight. The pose's noise then cancels from one to
the next, and what is left is the error that the gyro would leave in an attitude.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from ..matrix import ELEMENTS
from ..observation import MATRIX, Parameter, midway
from ..stream.rotations import CROSS, rotation, steps
from ..units import DEG, Array
from .alignment import Alignment
from .findings import Context, Findings
from .gate import Gate
from .reference import Pooled, Reading, Reference, variances
from .series import Series, SpanComparison
from .track import ANGLE, RATE, RATES, GyroTrack
from .trial import Standing

# The guess at a localiser's noise. Its variance doubles at this rate, where timing and tilt begin to count.
_NOISE, _FAST_TURN = 0.2 * DEG, 15 * DEG
_MOUNTING = tuple(Parameter(f"pose mounting {axis}", 5 * DEG) for axis in "xyz")
_PER_PARAMETER = np.concatenate((ELEMENTS, CROSS.swapaxes(1, 2)), axis=2)
"""[i, j, k]: what the true rate on axis j adds to axis i, per parameter k of matrix and mounting."""
# So many spans from before the mounting was found are compared again.
_COMPARED_AGAIN = 8

# A row holds the time, the summed increments in the world and in the body, the variance and the attitude.
# Pooled, it holds those sums, and the attitude times: the gyro's increments and the time, summed; the rate.
_WORLD, _BODY, _SUMS, _WEIGHTED = slice(0, 3), slice(3, 6), slice(1, 7), slice(6, None)


class Pose(Reference):
    name, topic = "pose", "the pose reference"
    unmoved = (
        "does not turn when the gyro does: check that it is not frozen, and is stamped on the IMU's clock"
    )
    disagrees = "a localiser may be blending in a correction, or the IMU may turn against the pose's frame"

    def __init__(self, max_bias: float) -> None:
        super().__init__(max_bias)
        self._heading_gate = self.gate
        self._body_gate = Gate(Series(self.name, "xyz", (self._delay, *MATRIX, *_MOUNTING)), max_bias)
        self._alignment = Alignment()
        self._mounting: Array | None = None
        self._earlier: deque[tuple[Reading, Reading]] = deque(maxlen=_COMPARED_AGAIN)
        self._quaternion, self._sums, self._coning = np.empty((0, 4)), np.zeros(6), 0.0
        self._angles, self._weighted = np.zeros((1, 4)), np.zeros((9, 4))

    def read(self, messages: Array) -> Array:
        """Messages hold the time, the quaternion and the variance."""
        sizes = np.sqrt(np.square(np.clip(messages[:, 1:5], -2, 2)).sum(axis=1))
        if not (valid := np.abs(sizes - 1) < 0.1).all():
            self.complain("has orientations that are zero or not numbers; they are ignored")
            messages, sizes = messages[valid], sizes[valid]
        chain = np.concatenate((self._quaternion, messages[:, 1:5] / sizes[:, None]))
        messages, self._quaternion = messages[len(messages) + 1 - len(chain) :], chain[-1:]
        if len(chain) < 2:
            return np.empty((0, 17))
        body, attitudes = steps(chain)
        sums = self._sums + np.column_stack((np.einsum("nij,nj->ni", attitudes, body), body)).cumsum(axis=0)
        self._sums, fresh = sums[-1], (chain[1:] != chain[:-1]).any(axis=1)
        self._count_repeats(fresh)
        told = variances(messages[:, 5], _NOISE)
        return np.column_stack((messages[:, 0], sums, told, attitudes.reshape(-1, 9)))[fresh]

    def pool(self, rows: Array, gyro: Array, bias: Array) -> Pooled:
        weights, rates = np.full(len(rows), 1 / len(rows)), gyro[:, RATES]
        angles = np.column_stack((gyro[:, RATES.stop :], rows[:, 0]))
        before, self._angles = self._angles if self._last else angles[:1], angles[-1:]
        increments = angles - np.concatenate((before, angles[:-1]))
        # The mean of a running sum weighs each term by the share of the messages from it on.
        attitudes, later = rows[:, 8:].T, weights[::-1].cumsum()[::-1, None]
        weighted = np.column_stack(
            (self._weighted + attitudes @ (increments * later), attitudes @ rates / len(rows))
        )
        self._weighted = self._weighted + attitudes @ increments
        # Between two poses, turns about two axes at once do not add like vectors.
        squares = np.square(rates).sum(axis=1)
        level = np.maximum(squares - gyro[:, RATE] ** 2, 0.0)
        last, self._coning = self._coning, float((level * squares) @ increments[:, 3] ** 4) / 144
        variance = float(weights @ rows[:, 7]) * (1 + float(weights @ squares) / _FAST_TURN**2)
        values = np.concatenate((weights @ rows[:, _SUMS], weighted.ravel()))
        return Pooled(weights, values, variance, last + self._coning)

    def _read_gyro(self, gyro: GyroTrack, times: Array) -> Array:
        return np.column_stack((gyro.at(times), gyro.angles(times)))

    def _turned(self, last: Reading, new: Reading, bias: Array) -> tuple[float, Array]:
        return float(self._alignment.up @ (new.pooled.values - last.pooled.values)[_WORLD]), np.empty(0)

    def _comparison(self, last: Reading, new: Reading, context: Context) -> SpanComparison:
        if self._mounting is None:
            return super()._comparison(last, new, context)
        # The mounting is linear only about what is known of it so far.
        known = context.estimate.parameters(_MOUNTING)[0]
        mounting = rotation(known) @ self._mounting
        before, after = (mounting @ each.pooled.values[_WEIGHTED].reshape(3, 3, 7) for each in (last, new))
        counted, direction = (after - before)[:, :, :3], (after - before)[:, :, 3]
        true = counted - direction[:, :, None] * context.bias
        parts = true.reshape(3, 9) @ _PER_PARAMETER.reshape(9, 9)
        gyro, rate_before, rate = (
            np.einsum("wii->w", each) for each in (counted, before[:, :, 4:], after[:, :, 4:])
        )
        excess = gyro - (new.pooled.values - last.pooled.values)[_WORLD] + parts[:, 6:] @ known
        return SpanComparison(
            *(last.time, new.time, midway(last.at, new.at), gyro),
            excess=excess + new.lag * rate - last.lag * rate_before,
            design=np.column_stack((direction, rate - rate_before, parts)),
            guess=(new.pooled.variance + last.pooled.variance) / 2,
            built_up=new.pooled.built_up,
        )

    def _weigh(
        self, last: Reading, new: Reading, context: Context, findings: Findings, patience_s: float
    ) -> None:
        if self._mounting is None:
            seconds = new.time - last.time
            gyro, values = (
                (new.gyro - last.gyro) / seconds,
                (new.pooled.values - last.pooled.values) / seconds,
            )
            self._alignment.update(gyro[ANGLE], values[_WORLD], gyro[RATES.stop :], values[_BODY])
            if (mounting := self._alignment.mounting()) is not None:
                self._use_all_axes(mounting, context, findings)
            else:
                self._earlier.append((last, new))
        super()._weigh(last, new, context, findings, patience_s)
        if self._mounting is None and self._alignment.up[2] < 0 and self.trusted:
            self.complain("turns the opposite way to the gyro, and is read as a mirrored world with z down")
        if self._mounting is not None and self.trial.standing is not Standing.TRUSTED:
            self._mounting, self.gate = None, self._heading_gate
            self._alignment.forget_mounting()

    def _use_all_axes(self, mounting: Array, context: Context, findings: Findings) -> None:
        """The last spans are compared again, and count in place of what they said about the vertical."""
        self._mounting = rotation(-context.estimate.parameters(_MOUNTING)[0]) @ mounting
        self.gate, self.trial.standing = self._body_gate, Standing.TRUSTED
        self.trial.proved_by = len(self._earlier) + 1
        while self._earlier:
            last, new = self._earlier.popleft()
            findings.retract(self.name, last.time)
            self.gate.series.add(self._comparison(last, new, context), context)
            self.gate.hold()
