"""The echo of a topic. PyYAML writes the messages, as it does for `ros2 topic echo`."""

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from whole_recording import read, warned

from gyro_compensation.recordings import RecordingError, compression
from gyro_compensation.recordings.text import source

RATES = np.random.default_rng(2).normal(0, 0.5, (12, 3)) * np.logspace(-7, 1, 12)[:, None]
TIME = np.arange(12) / 100
RAD = {"gyro_unit": "rad/s"}


def vector(values):
    return dict(zip("xyzw", map(float, values), strict=False))


def header(n):
    return {"stamp": {"sec": 1500 * (n >= 0), "nanosec": max(n, 0) * 10**7}, "frame_id": "imu"}


def imu(n, stamped=True):
    message = {"header": header(n if stamped else -1)}
    parts = {"orientation": (0, 0, 0, 1), "angular_velocity": RATES[n], "linear_acceleration": (0, 0, 9.8)}
    for name, values in parts.items():
        message |= {name: vector(values), f"{name}_covariance": [0.01] * 9}
    return message


def documents(messages, flow=False):
    return [yaml.dump(message, sort_keys=False, default_flow_style=flow) + "---\n" for message in messages]


def read_echo(folder, texts, **options):
    (folder / "echo.txt").write_text("".join(texts))
    return read(folder / "echo.txt", **options)


@pytest.mark.parametrize("flow", [False, None])
@pytest.mark.parametrize(
    ("message", "options"),
    [
        (imu, {}),
        (lambda n: {"header": header(n), "raw": [0] * n, "imu": imu(n, stamped=False)}, {}),
        (
            lambda n: {"header": header(n), "acc": [0, 0, 9.8], "gyro": RATES[n].tolist(), "mag": [1, 2, 3]},
            RAD,
        ),
        (
            lambda n: {
                "timestamp": 10**4 * n,
                "gyro_rad": RATES[n].tolist(),
                "accelerometer_m_s2": [0, 0, 9.8],
            },
            {},
        ),
    ],
    ids=["Imu", "wrapped", "arrays", "PX4"],
)
def test_ros2(tmp_path, monkeypatch, message, options, flow):
    monkeypatch.setattr(source, "BLOCK_BYTES", 500)
    monkeypatch.setattr(compression, "PIECE_BYTES", 500)
    texts = documents(map(message, range(12)), flow)
    texts.insert(4, "A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n")
    recording, samples = read_echo(
        tmp_path, ["WARNING: topic [/imu] is not published yet\n", *texts], **options
    )
    assert_array_equal(samples.rate, RATES)
    assert_array_equal(samples.accel, [[0, 0, 9.8]] * 12)
    assert_allclose(samples.time - samples.time[0], TIME, atol=1e-9)
    assert not recording.warnings


def test_ros1(tmp_path):
    texts = [
        f'header: \n  seq: {n}\n  stamp: \n    secs: 1500\n    nsecs: {n * 10**7:9}\n  frame_id: "imu"\n'
        f"angular_velocity: \n  x: {x}\n  y: {y}\n  z: {z}\nangular_velocity_covariance: {[0.0] * 9}\n---\n"
        for n, (x, y, z) in enumerate(RATES)
    ]
    _, samples = read_echo(tmp_path, texts)
    assert_array_equal(samples.rate, RATES)
    assert_allclose(samples.time, 1500 + TIME)


def test_vectors_of_a_drivers_own_message_stay_apart_and_have_no_unit(tmp_path):
    names = ("linear_acceleration", "angular_velocity", "magnetic_field")
    texts = documents(dict(zip(names, map(vector, ((0, 0, 1), r, r + 40)), strict=True)) for r in RATES)
    with pytest.raises(RecordingError, match="add --gyro-unit"):
        read_echo(tmp_path, texts, sample_rate=100)
    assert_array_equal(read_echo(tmp_path, texts, sample_rate=100, **RAD)[1].rate, RATES)


def test_one_field_alone(tmp_path):
    _, samples = read_echo(tmp_path, documents(map(vector, RATES)), sample_rate=100, **RAD)
    assert_array_equal(samples.rate, RATES)


def test_cut_and_joined_messages_are_counted_and_nan_is_missing(tmp_path):
    texts = documents(map(imu, range(12)))
    texts[0], texts[5], texts[11] = texts[0][200:], texts[5][:-4], texts[11][:-6]
    texts[2] = texts[2].replace(f"x: {RATES[2, 0]}", "x: .nan")
    recording, samples = read_echo(tmp_path, texts)
    expected = RATES[[1, 2, 3, 4, 7, 8, 9, 10]]
    expected[1, 0] = np.nan
    assert_array_equal(samples.rate, expected)
    assert warned(recording, "3 damaged rows were skipped; the first is message 1:")
