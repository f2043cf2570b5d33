"""No field of any input makes `apply` write a rate that is no number, where the input's is one."""

import copy
import tempfile
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from made_up_bags import Messages, contents, rates_of

from gyro_compensation.cli.main import main
from gyro_compensation.simulation import simulate_gyro
from gyro_compensation.simulation.road import add_road

MODEL = Path(__file__).parents[2] / "models/simulated-gyro.onnx"
ODD = [np.nan, np.inf, -np.inf, -1.0, 0.0, 1e-300, 1e9, -1e9, 1e160, 1.7e308, -1.7e308]
ODD_WHOLE = {"sec": [0, -(2**31), 2**31 - 1], "nanosec": [0, 2**32 - 1], "status": [-2, -1, 127]}
REFERENCES = ["--pose-topic=/pose", "--velocity-topic=/velocity", "--fix-topic=/fix", "--odom-from-wheels"]
OPTIONS = ["--correct-scale", "--zero-rate-at-rest", "--extra-columns", f"--model={MODEL}"]
OPTIONS += ["--hindsight", "--latitude=48", "--orientation-is-north-referenced"]


@cache
def drive():
    """Every input that the node takes: 10 s parked, then 30 s under way."""
    road, m = add_road(simulate_gyro(40, 10), start_s=10), Messages("mcap")
    for row, step in enumerate(road.samples.time * 100):
        xyzw = 0.0, 0.0, np.sin(road.heading[row] / 2), np.cos(road.heading[row] / 2)
        rate, accel = m.vector(road.samples.rate[row]), m.vector(road.samples.accel[row])
        parts = m.make("geometry_msgs/Quaternion", *xyzw), np.zeros(9), rate, np.zeros(9), accel, np.zeros(9)
        m.add("/imu/data_raw", step, m.make("sensor_msgs/Imu", m.stamped(step, "imu"), *parts))
        if row % 2:
            m.temperature(step, road.samples.temperature[row]).odom(step, *road.wheels[row])
            m.add("/cmd_vel", step, m.twist(*road.wheels[row])).pose(step, "PoseWithCovarianceStamped", xyzw)
            m.velocity(step, "TwistWithCovarianceStamped", road.velocity[row], np.zeros(36))
            m.fix(step, (*(1 + road.position[row, ::-1] / 111_195), 0.0))
    return m


def numbers(message):
    """The holder and name of each field that is a number or an array of them."""
    for item in fields(message):
        if is_dataclass(value := getattr(message, item.name)):
            yield from numbers(value)
        elif isinstance(value, float | np.ndarray) or item.name in ODD_WHOLE:
            yield message, item.name


def check(seed):
    rng, bag = np.random.default_rng(seed), copy.copy(drive())
    bag.items = copy.deepcopy(bag.items)
    for topic in rng.choice(sorted({item[0] for item in bag.items}), 3):
        messages = [list(numbers(message)) for name, _, message in bag.items if name == topic]
        for place in rng.choice(len(messages[0]), 4):
            value = rng.choice(ODD_WHOLE.get(messages[0][place][1], ODD)).item()
            first = rng.integers(len(messages))
            for holder, name in (each[place] for each in messages[first : first + rng.choice([1, 10, 400])]):
                old = getattr(holder, name)
                setattr(holder, name, np.full_like(old, value) if isinstance(old, np.ndarray) else value)
    options = [flag for flag in REFERENCES + OPTIONS if rng.random() < (0.8 if flag in REFERENCES else 0.4)]
    given_rates = rates_of(message for name, _, message in bag.items if name == "/imu/data_raw")
    with tempfile.TemporaryDirectory() as folder:
        source = bag.write(Path(folder, "in"))
        output = Path(folder, "out.csv" if "--extra-columns" in options else "out")
        assert main(["apply", str(source), "-o", str(output), *options]) == 0
        if output.suffix:
            written = np.genfromtxt(output, delimiter=",", skip_header=1)[:, 1:4]
        else:
            written = rates_of(contents(output)[1]["/imu/data_compensated"])
    assert np.isfinite(written[np.isfinite(given_rates)]).all(), options


@pytest.mark.slow
@settings(max_examples=12, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_finite_rates_stay_finite(seed):
    check(seed)


@pytest.mark.slow
@settings(max_examples=100, phases=[Phase.generate])
@given(st.integers(10**6, 10**7))
def test_finite_rates_stay_finite_in_many_more_bags(seed):
    check(seed)
