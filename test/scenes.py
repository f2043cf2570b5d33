"""Simulated scenes whose true rate is known, for tests of the core."""

from dataclasses import replace

import numpy as np

from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.samples import Samples
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.units import DEG, GRAVITY

BIAS = np.array([0.6, -0.4, 0.8])


class Scene:
    """A level sensor at rest until told otherwise. Rates are given and returned in deg/s."""

    def __init__(self, seconds, hz=25, seed=0, bias=BIAS, density=0.01):
        self.rng = np.random.default_rng(seed)
        self.time = np.arange(round(seconds * hz)) / hz
        shape = (len(self.time), 3)
        self.bias = np.tile(np.asarray(bias, float), (shape[0], 1))
        self.noise = self.rng.normal(0, density * hz**0.5, shape)
        self.truth = np.zeros(shape)
        self.accel = self.rng.normal([0, 0, GRAVITY], 0.02, shape)
        self.columns = {}

    def during(self, start, end=np.inf):
        return (self.time >= start) & (self.time < end)

    def turn(self, start, end, rate, ramp_s=1e-6):
        self.truth[:, 2] += rate * np.clip((self.time - start) / ramp_s, 0, 1) * (self.time < end)
        return self

    def shake(self, start, end, gyro=1.0, accel=0.5):
        rows = self.during(start, end)
        self.truth[rows] += self.rng.normal(0, gyro, (rows.sum(), 3))
        self.accel[rows] += self.rng.normal(0, accel, (rows.sum(), 3))
        return self

    def jump(self, start, by):
        self.bias[self.during(start)] += by
        return self

    def warm(self, temperature, slope=(0.02, -0.03, 0.025)):
        self.bias += np.outer(temperature - 25, slope)
        self.columns["temperature"] = temperature + self.rng.normal(0, 0.03, len(self.time))
        return self

    def say(self, topic, start, end, value):
        shape = (len(self.time), *np.shape(value))
        self.columns.setdefault(topic, np.full(shape, np.nan))[self.during(start, end)] = value
        return self

    def samples(self, **changes):
        rate = (self.truth + self.bias + self.noise) * DEG
        return replace(Samples(self.time, rate, self.accel, **self.columns), **changes)

    def run(self, samples=None, compensator=None, **settings):
        self.compensator = compensator or Compensator(Settings(**settings))
        self.out = self.compensator.process(self.samples() if samples is None else samples)
        return self

    def error(self, start, end=np.inf):
        """The largest error of the subtracted bias on any axis."""
        return np.abs(self.out.bias / DEG - self.bias)[self.during(start, end)].max()
