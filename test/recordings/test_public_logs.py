"""The public text and PX4 logs, beside pandas, numpy and pyulog."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyulog import ULog
from whole_recording import read, warned

from gyro_compensation.core.units import DEG, EARTH_RATE
from gyro_compensation.recordings import RecordingError, ulog

COUNTS = {
    "gyro_unit": "1/16.4 deg/s",
    "columns": "temperature=dTemp",
    "temperature_unit": "1/340 degC + 36.53",
}


@pytest.mark.parametrize(
    ("name", "options", "gyro", "scale", "duration", "temperatures"),
    [
        ("thermal/gimbal-ramp.csv", {"gyro_unit": "deg/s"}, [2, 3, 4], DEG, 4202.2, (-18.7, 60.4)),
        ("thermal/chamber-cycle.csv", {"gyro_unit": "rad/s"}, [1, 2, 3], 1, 4244.9, (-17.6, 74.0)),
        ("thermal/mpu6050-warmup.csv", COUNTS, [3, 4, 5], DEG / 16.4, 2158.0, (10.4, 28.9)),
        ("thermal/tag-run1.csv.gz", {}, [1, 2, 3], 1, 91979, None),
        ("thermal/tag-run2.csv.gz", {}, [1, 2, 3], 1, 90899, None),
        ("static/adis16405.csv.gz", {"sample_rate": 100}, [0, 1, 2], DEG, 9999.99, None),
        ("moving/xio-handheld.csv", {}, [1, 2, 3], DEG, 135.3, None),
        ("logs/euroc.csv", {}, [1, 2, 3], 1, 40, None),
        ("logs/sensor-logger.csv", {}, [4, 3, 2], 1, 10.4, None),
        ("logs/xsens.txt", {}, [4, 5, 6], 1, 19.04, None),
    ],
)
def test_tables(data, name, options, gyro, scale, duration, temperatures):
    recording, samples = read(data / name, **options)
    separator = "\t" if "chamber" in name or "xsens" in name else ","
    table = pd.read_csv(data / name, sep=separator, skiprows=4 * ("xsens" in name), index_col=False)
    assert_allclose(samples.rate, table.iloc[:, gyro].to_numpy() * scale, rtol=1e-12, atol=1e-15)
    assert samples.time[-1] - samples.time[0] == pytest.approx(duration, abs=0.06)
    assert recording.facts["rows skipped"] == "0"
    if "sensor-logger" not in name:
        assert np.median(np.linalg.norm(samples.accel, axis=1)) == pytest.approx(9.8, rel=0.1)
    if temperatures:
        assert_allclose([samples.temperature.min(), samples.temperature.max()], temperatures, atol=0.1)


@pytest.mark.parametrize(("name", "rows", "skipped"), [("cold", 3255, "2"), ("hot", 6533, "3")])
def test_terminal_captures(data, name, rows, skipped):
    options = {"columns": "temperature,ax,ay,az,gx,gy,gz", "gyro_unit": "deg/s", "sample_rate": 50}
    recording, samples = read(data / f"thermal/bmi270-{name}.csv", **options)
    assert (len(samples), recording.facts["rows skipped"]) == (rows, skipped)
    assert np.linalg.norm(samples.accel.mean(axis=0)) == pytest.approx(9.8, rel=0.03)


def test_the_laser_gyro_sees_the_earth_turn_where_the_file_says(data):
    recording, samples = read(data / "static/ring-laser.imu")
    rate, up = samples.rate.mean(axis=0), samples.accel.mean(axis=0)
    assert len(samples) == 184_718
    assert np.linalg.norm(rate) == pytest.approx(EARTH_RATE, rel=0.02)
    assert np.degrees(np.arcsin(rate @ up / np.linalg.norm(up) / EARTH_RATE)) == pytest.approx(34.25, abs=1)
    # North lies along -x.
    assert np.degrees(np.arctan2(rate[1], rate[0])) % 360 == pytest.approx(180.6, abs=5)
    assert "34.246048 deg" in recording.facts["latitude"]
    assert "180.6 deg" in recording.facts["latitude"]


@pytest.mark.parametrize("slice_bytes", [9000, 1 << 22])
def test_px4_equals_pyulog_on_the_whole_file(data, monkeypatch, slice_bytes):
    monkeypatch.setattr(ulog, "SLICE_BYTES", slice_bytes)
    path = data / "logs/px4-cube.ulg"
    log = ULog(str(path))
    recording, samples = read(path)
    combined = log.get_dataset("sensor_combined").data
    assert_array_equal(samples.rate.T, [combined[f"gyro_rad[{axis}]"] for axis in range(3)])
    assert_array_equal(samples.accel[:, 2], combined["accelerometer_m_s2[2]"])
    assert_array_equal(samples.time, combined["timestamp"] / 1e6)
    assert recording.warnings == [recording.warnings[0]]
    for instance in range(3):
        recording, samples = read(path, instance=instance)
        gyro = log.get_dataset("sensor_gyro", instance).data
        assert_array_equal(samples.rate.T, [gyro[axis] for axis in "xyz"])
        assert_array_equal(samples.temperature, gyro["temperature"])
        assert (recording.sensor, recording.warnings) == (str(gyro["device_id"][0]), [])
    with pytest.raises(RecordingError, match=r"--instance; the log has 0 \(device"):
        read(path, instance=3)


def test_a_cut_and_a_damaged_px4_log(data, tmp_path):
    whole = (data / "logs/px4-cube.ulg").read_bytes()
    expected = read(data / "logs/px4-cube.ulg")[1]
    middle = len(whole) // 2
    for content, words, share in (
        (whole[:middle], "cut off", 0.4),
        (whole[:middle] + whole[middle + 777 :], "damaged", 0.99),
    ):
        (tmp_path / "log.ulg").write_bytes(content)
        recording, samples = read(tmp_path / "log.ulg")
        assert len(samples) > share * len(expected)
        assert_array_equal(samples.rate, expected.rate[np.isin(expected.time, samples.time)])
        assert warned(recording, words)
