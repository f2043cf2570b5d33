"""Block logs and model files with a known truth, made without running the compensator."""

import numpy as np

from gyro_compensation.analysis.block_log import BlockLog
from gyro_compensation.core.status import Verdict
from gyro_compensation.core.units import DEG
from gyro_compensation.simulation import SimulatedGyro, thermal_cycles, true_bias
from gyro_compensation.storage.model_info import ModelInfo
from gyro_compensation.training.model_file import encode_model

NOISE = 0.009 * DEG
SLOPE = np.array([1e-4, -2e-4, 3e-4])


def make_block_log(time, temperature, bias, seed=0, noise=NOISE, moving=None):
    count, step = len(time), time[1] - time[0]
    moving = np.zeros(count, bool) if moving is None else moving
    zeros = np.zeros((count, 3))
    return BlockLog(
        first=np.arange(count),
        count=np.ones(count, int),
        time=time,
        duration=np.full(count, step),
        joined=np.ones(count, bool),
        temperature=temperature,
        verdict=np.where(moving, *map(list(Verdict).index, (Verdict.SHAKING, Verdict.STILL))),
        stamp=time,
        mean=bias + np.random.default_rng(seed).normal(0, noise / np.sqrt(step), (count, 3)),
        bias=zeros,
        bias_deviation=zeros,
        thermal=zeros,
        noise_density=np.full(3, NOISE),
    )


def simulated(duration_s=2400, seed=0, profile=thermal_cycles, step_s=2.0, **gyro):
    time = np.arange(0, duration_s, step_s)
    bias = true_bias(time, seed, gyro=SimulatedGyro(**gyro), profile=profile)
    return make_block_log(time, profile(time), bias, seed)


def ramp(start, end, offset=0.0, duration_s=1200, **options):
    """A gyro whose bias is SLOPE times the temperature."""
    time = np.arange(0, duration_s, 2.0)
    temperature = np.linspace(start, end, len(time))
    return make_block_log(time, temperature, np.outer(temperature, SLOPE) + offset, **options)


def model_of(curve):
    return encode_model(ModelInfo(method="test", temperature_range=(0, 50), noise_density=(1, 1, 1)), curve)
