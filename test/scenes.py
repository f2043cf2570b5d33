"""Simulated scenes whose true rate is known, for tests of the core."""

from dataclasses import replace

import numpy as np

from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.samples import Samples
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.units import DEG, GRAVITY

BIAS = np.array([0.6, -0.4, 0.8])


def yawed(heading):
    """Quaternions x, y, z, w of a level body."""
    return np.column_stack((0 * heading, 0 * heading, np.sin(heading / 2), np.cos(heading / 2)))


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
        self.speed = np.zeros(shape[0])
        self.columns = {}

    def during(self, start, end=np.inf):
        return (self.time >= start) & (self.time < end)

    def turn(self, start, end, rate, ramp_s=1e-6):
        self.truth[:, 2] += rate * np.clip((self.time - start) / ramp_s, 0, 1) * (self.time < end)
        return self

    def shake(self, start, end, gyro=1.0, accel=0.5):
        """White noise. The tilt comes back at once, so the sensor stays as level as its gravity says."""
        rows = self.during(start, end)
        rates = self.rng.normal(0, gyro, (rows.sum(), 3))
        rates[:, :2] = np.diff(rates[:, :2], axis=0, prepend=0) / 2**0.5
        self.truth[rows] += rates
        self.accel[rows] += self.rng.normal(0, accel, (rows.sum(), 3))
        return self

    def wave(self, size, period_s):
        """A smooth signal that does not repeat."""
        speeds, phases = self.rng.uniform(0.5, 1.5, 4) / period_s, self.rng.uniform(0, 1, 4)
        return size * np.sin(2 * np.pi * (self.time[:, None] * speeds + phases)).sum(axis=1) / 2**0.5

    def hum(self, start, end, size=0.5, hertz=23.3):
        wave = np.sin(2 * np.pi * hertz * self.time[:, None] + self.rng.uniform(0, 6, 6))
        wave *= size * self.during(start, end)[:, None]
        self.accel += wave[:, :3]
        self.truth += 3 * wave[:, 3:]
        return self

    def drive(self, start, end, speed=8.0, turn=6.0):
        """A level car on a winding road. It leans its accelerometer as a real one does."""
        moving = np.clip(np.minimum(self.time - start, end - self.time) / 4, 0, 1)
        speeds, rate = moving * speed * (1 + self.wave(0.1, 30)), moving * self.wave(turn, 25)
        self.speed += speeds
        self.truth[:, 2] += rate
        self.accel[:, :2] += np.column_stack((np.gradient(speeds, self.time), speeds * rate * DEG))
        return self.shake(start, end, gyro=0.3, accel=0.3)

    def reference(self, kind, hz=5, noise=1.0):
        """Stamps and messages that tell the true motion, with a usual noise times `noise`."""
        step = np.gradient(self.time)
        heading = (np.cumsum(self.truth[:, 2] * step) - self.truth[:, 2] * step / 2) * DEG
        velocity = self.speed * np.exp(1j * heading)
        rows = slice(1, None, max(round(1 / (hz * step[0])), 1))
        time = self.time[rows]
        error = self.rng.normal(0, noise, (2, len(time)))
        if kind == "pose":
            return time, yawed(heading[rows] + 0.2 * DEG * error[0])
        if kind == "wheels":
            rate = np.gradient(heading[rows], time)
            return time, np.column_stack((self.speed[rows], rate)) * (1 + 0.01 * error.T)
        if kind == "velocity":
            velocity = velocity[rows] + 0.05 * (error[0] + 1j * error[1])
            return time, np.column_stack((velocity.real, velocity.imag, 0 * time))
        place = (np.cumsum(velocity * step)[rows] + 0.3 * (error[0] + 1j * error[1])) / 111_195
        return time, np.column_stack((60 + place.imag, 10 + 2 * place.real, 0 * time))

    def refer(self, kind, time=None, messages=None, late_s=0.15):
        if time is None:
            time, messages = self.reference(kind)
        rows = np.searchsorted(self.time, time + late_s)
        column = self.columns[kind] = np.full((len(self.time), 1 + messages.shape[1]), np.nan)
        column[rows[rows < len(column)]] = np.column_stack((time, messages))[rows < len(column)]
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

    def error(self, start, end=np.inf, axes=slice(None)):
        """The largest error of the subtracted bias on any of the axes."""
        return np.abs(self.out.bias / DEG - self.bias)[self.during(start, end), axes].max()

    def removed(self, start, end=np.inf):
        """The largest rate that was subtracted about the vertical."""
        return np.abs(self.out.bias[self.during(start, end), 2]).max() / DEG

    def covered(self, start, end=np.inf, axes=slice(None)):
        """The share of the time for which the truth is within two sigmas, on the worst of the axes."""
        within = np.abs(self.out.bias - self.bias * DEG) <= 2 * self.out.bias_deviation
        return within[self.during(start, end)].mean(axis=0)[axes].min()

    def warned(self, words):
        return any(words in text for text in self.compensator.faults_seen())
