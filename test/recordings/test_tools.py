"""Made-up numbers in the forms that common tools and sketches write."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from whole_recording import read

from gyro_compensation.recordings import RecordingError, compression
from gyro_compensation.recordings.text import source

RATES = np.random.default_rng(1).normal(0, 0.5, (40, 3)).round(4)
TIME = np.arange(40) / 100
ZEROS = ",0.0" * 9


def imu_fields(prefix, mark):
    parts = (("orientation", "xyzw"), ("angular_velocity", "xyz"), ("linear_acceleration", "xyz"))
    return ",".join(
        name
        for part, axes in parts
        for name in [
            *(f"{prefix}{part}{mark}{a}" for a in axes),
            *(f"{prefix}{part}_covariance{n}" for n in range(9)),
        ]
    )


IMU_CELLS = f"0,0,0,1{ZEROS},{{x}},{{y}},{{z}}{ZEROS},0,0,9.8{ZEROS}"
RATE = {"sample_rate": 100}
RAD = {"gyro_unit": "rad/s"}
FORMS = {
    "rostopic": (
        "%time,field.header.seq,field.header.stamp,field.header.frame_id," + imu_fields("field.", "."),
        "1600000000{n:03}000123,{n},1500000000{ms:03}000000,imu," + IMU_CELLS,
        {},
    ),
    "ros2 topic echo": ("", "1500000000,{ms}000000,imu_link," + IMU_CELLS, {}),
    "PlotJuggler with sec and nanosec": (
        "__time,/imu/header/stamp/nanosec,/imu/header/stamp/sec," + imu_fields("/imu/", "/"),
        "{n},{ms}000000,15," + IMU_CELLS,
        {},
    ),
    "phyphox": (
        '"Time (s)","Gyroscope x (rad/s)","Gyroscope y (rad/s)","Gyroscope z (rad/s)","Absolute (rad/s)"',
        "{s:.9E},{x:.9E},{y:.9E},{z:.9E},1.0E0",
        {},
    ),
    "Physics Toolbox": ("time,gFx,gFy,gFz,wx (rad/s),wy (rad/s),wz (rad/s),", "{s},0,0,1,{x},{y},{z},", {}),
    "AndroSensor": (
        "sep=;\nGYROSCOPE X (rad/s);GYROSCOPE Y (rad/s);GYROSCOPE Z (rad/s);"
        "Time since start in ms ;YYYY-MO-DD HH-MI-SS_SSS",
        "{x};{y};{z};{ms};2020-01-02 10:11:12:{ms:03}",
        {},
    ),
    "ulog2csv": (
        "timestamp,gyro_rad[0],gyro_rad[1],gyro_rad[2],gyro_integral_dt",
        "{ms}000,{x},{y},{z},10000",
        {},
    ),
    "ArduPilot": ("TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ,T", "{ms}000,0,{x},{y},{z},0,0,-9.8,45", {}),
    "Xsens": (
        "// Update Rate: 100.0Hz\nPacketCounter\tSampleTimeFine\tGyr_X\tGyr_Y\tGyr_Z",
        "{n:05}\t\t{x}\t{y}\t{z}",
        {},
    ),
    "Xsens ticks": (
        "// Device: MTi\nPacketCounter\tSampleTimeFine\tGyr_X\tGyr_Y\tGyr_Z",
        "{n:05}\t{n}00\t{x}\t{y}\t{z}",
        {},
    ),
    "numpy savetxt": ("# t gx gy gz", "{s:.18e} {x:.18e} {y:.18e} {z:.18e}", RAD),
    "pandas index": (",time_ms,gyro_x_rad_s,gyro_y_rad_s,gyro_z_rad_s", "{n},{ms},{x},{y},{z}", {}),
    "date and time apart": ("date time gx gy gz", "2024-05-06 10:11:12.{ms:03} {x} {y} {z}", RAD),
    "date and time in one": ("datetime gx gy gz", "2024-05-06 10:11:12.{ms:03} {x} {y} {z}", RAD),
    "a setting in each row": ("t,gx,gy,gz,mode", "{s},{x},{y},{z},mode=1", RAD),
    "serial plotter": ("Found MPU6050 at 0x68", "ms:{ms},gx:{x},gy:{y},gz:{z}", RAD),
    "bars and equals": (
        "",
        "AcX = 1 | AcY = 2 | AcZ = 16384 | Tmp = 25.5 | GyX = {x} | GyY = {y} | GyZ = {z}",
        RAD | RATE,
    ),
    "several lines a sample": (
        "Gyro range set to: +- 500 deg/s\n",
        "Acceleration X: 0.10, Y: -0.20, Z: 9.80 m/s^2\n"
        "Rotation X: {x}, Y: {y}, Z: {z} rad/s\nTemperature: 25.10 degC\n",
        RATE,
    ),
    "three numbers to a label": ("", "t={ms} ms  Gyro (rad/s): {x}, {y}, {z}  Temp: 21.5 C", {}),
    "ICM-20948 example": (
        "Initialization of the sensor returned: All is well.\nWaiting for data",
        "Scaled. Acc (mg) [ -00000.00,  00000.00,  00999.32 ], "
        "Gyr (rad/s) [ {x: 09.4f}, {y: 09.4f}, {z: 09.4f} ], "
        "Mag (uT) [ -00007.65,  00031.20,  00012.60 ], Tmp (C) [  00029.13 ]\nWaiting for data",
        RATE,
    ),
    "raw numbers in brackets": ("", "RAW. Acc [ 00000, 00000, 16384 ], Gyr [ {x}, {y}, {z} ]", RAD | RATE),
    "names and numbers in brackets": ("", "(gX, gY, gZ) = ({x}, {y}, {z})", RAD | RATE),
    "axes under headings": (
        "Starting\n",
        "\nAccelerometer:\n X = 0.0\n Y = 0.0\n Z = 1.0\n\nGyroscope:\n X = {x}\n Y = {y}\n Z = {z}\n"
        "\nTemperature:\n Degrees C = 25.1",
        RAD | RATE,
    ),
    "a line under each heading": ("", "Accel\nx: 0 y: 0 z: 9.8\nGyro\nx: {x} y: {y} z: {z}", RAD | RATE),
    "printed tuples": ("", "({x}, {y}, {z})", {"columns": "gx,gy,gz"} | RAD | RATE),
    "printed lists": ("t,gx,gy,gz", "{s}, [{x}, {y}, {z}]", RAD),
    "a coloured log": ("", "\x1b[0;32mimu: t_ms={ms} gx={x} gy={y} gz={z}\x1b[0m", RAD),
    "flight mechanics": ("t,p,q,r", "{s},{x},{y},{z}", RAD),
    "navigation texts": ("t,w_x,w_y,w_z,f_x,f_y,f_z", "{s},{x},{y},{z},0,0,-9.8", RAD),
    "blackbox_decode": (
        "loopIteration, time (us), " + ", ".join(f"gyroADC[{n}] (rad/s)" for n in range(3)),
        "{n}, {ms}000, {x}, {y}, {z}",
        {},
    ),
    "JSON lines": ("", '{{"t_ms": {ms}, "gyro": [{x}, {y}, {z}]}}', RAD),
    "a constant tag": (
        "Testing connections...",
        "a/g:\t1\t2\t16384\t{x}\t{y}\t{z}",
        {"columns": "ax,ay,az,gx,gy,gz"} | RAD | RATE,
    ),
    "serial monitor": ("10:11:11.000 -> gx,gy,gz", "10:11:12.{ms:03} -> {x},{y},{z}", RAD),
    "serial monitor, no header": ("", "10:11:12.{ms:03} -> {x}\t{y}\t{z}", {"columns": "gx,gy,gz"} | RAD),
    "serial monitor, labels": ("", "10:11:12.{ms:03} -> gx: {x} gy: {y} gz: {z}", RAD),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    header, row, options = FORMS[form]
    rows = [row.format(n=n, s=n / 100, ms=10 * n, x=x, y=y, z=z) for n, (x, y, z) in enumerate(RATES)]
    (tmp_path / "log.txt").write_text("\n".join([header, *rows]).lstrip("\n") + "\n")
    recording, samples = read(tmp_path / "log.txt", **options)
    assert_array_equal(samples.rate, RATES)
    assert_allclose(samples.time - samples.time[0], TIME, atol=1e-6)
    if samples.accel is not None or re.search("Acc|f_x", header + row):
        assert np.linalg.norm(samples.accel[0]) == pytest.approx(9.8, abs=0.01)
    assert (samples.temperature is not None) == any(
        mark in header + row for mark in ("Tmp", "Temp", ",T\n", "Z,T")
    )
    assert not recording.warnings


def test_openlog_artemis_has_its_imus_temperature_beside_others(tmp_path):
    header = "rtcDate,rtcTime,aX,aY,aZ,gX,gY,gZ,degC,imu_degC,output_Hz,"
    rows = (f"01/01/2000,00:00:0{n}.50,0,0,1000,1,2,3,19.5,31.25,10.0," for n in range(3))
    (tmp_path / "log.txt").write_text("\n".join([header, *rows]))
    _, samples = read(tmp_path / "log.txt", gyro_unit="deg/s")
    assert_array_equal([samples.time, samples.temperature], [[0.5, 1.5, 2.5], [31.25] * 3])


@pytest.mark.parametrize("block", [30, 1 << 21])
def test_plotjuggler_interleaves_topics(tmp_path, monkeypatch, block):
    monkeypatch.setattr(source, "BLOCK_BYTES", block)
    monkeypatch.setattr(compression, "PIECE_BYTES", block)
    gyros = [f"/{imu}/angular_velocity/{axis}" for imu in ("a", "b") for axis in "xyz"]
    header = ",".join(["__time", *gyros, "/b/header/stamp", "/b/temp/header/stamp", "/b/temp/temperature"])
    rows = [
        "0.9,,,,,,,,0.8,20",
        "1.0,,,,1,2,3,0.5,,",
        "1.1,7,8,9,,,,,,",
        "1.2,,,,4,5,6,0.7,,",
        "1.3,,,,,,,,1.2,21",
        "1.4,,,,4,5,6,0.9,,",
    ]
    (tmp_path / "log.csv").write_text("\n".join([header, *rows]) + "\n")
    with pytest.raises(RecordingError, match="several gyros"):
        read(tmp_path / "log.csv")
    _, samples = read(tmp_path / "log.csv", imu_topic="/b")
    assert_array_equal(samples.time, [0.5, 0.7, 0.9])
    assert_array_equal(samples.rate[:, 0], [1, 4, 4])
    assert_array_equal(samples.temperature, [20, np.nan, 21])


@pytest.mark.parametrize(
    ("name", "header", "advice"),
    [
        ("Accelerometer.csv", "time,seconds_elapsed,z,y,x", "Gyroscope.csv"),
        ("dot.csv", "PacketCounter,SampleTimeFine,Gyr_X,Gyr_Y,Gyr_Z", "--gyro-unit"),
    ],
)
def test_lookalikes_are_not_taken_for_rad_per_s(tmp_path, name, header, advice):
    (tmp_path / name).write_text(f"{header}\n1,2,3,4,5\n")
    with pytest.raises(RecordingError, match=advice):
        read(tmp_path / name)
