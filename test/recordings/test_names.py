import math

import pytest

from gyro_compensation.core.errors import SettingsError
from gyro_compensation.recordings.text.names import stated_unit, triples, understand
from gyro_compensation.recordings.units import given_unit


@pytest.mark.parametrize(
    ("quantity", "pattern", "unit"),
    [
        ("gyro", "g# [rad/s]", "rad/s"),
        ("gyro", "G#", None),
        ("gyro", "Gy#", None),
        ("gyro", "Gyr_#", None),
        ("gyro", "gyro#", None),
        ("gyro", "#gyro", None),
        ("gyro", "#_gyro", None),
        ("gyro", "GRAW#", None),
        ("gyro", "imu.gyro.#", None),
        ("gyro", "gyro_#_dps", "deg/s"),
        ("gyro", "g#_mdps", "mdeg/s"),
        ("gyro", "gyro_dps_#", "deg/s"),
        ("gyro", "gyro_#_rad_s", "rad/s"),
        ("gyro", "gyro_#_mrad_s", "mrad/s"),
        ("gyro", "gyro_#_deg_per_sec", "deg/s"),
        ("gyro", "g# deg/s", "deg/s"),
        ("gyro", "gyro # in deg/h", "deg/h"),
        ("gyro", "Gyro# \uff08deg/s\uff09", "deg/s"),
        ("gyro", "Gyro# (°/s)", "deg/s"),
        ("gyro", "Gyro# (º/hr)", "deg/h"),
        ("gyro", "Gyro# (Â°/s)", "deg/s"),
        ("gyro", "Gyro# (degrees per second)", "deg/s"),
        ("gyro", "Gyro# [0.01 deg/s]", "0.01 deg/s"),
        ("gyro", "gyro_# [LSB]", None),
        ("gyro", "gyro_#_raw", None),
        ("gyro", "gyro_#_deg", None),
        ("gyro", "w_RS_S_# [rad s^-1]", "rad/s"),
        ("gyro", "w# (rad/s)", "rad/s"),
        ("gyro", "omega_#", None),
        ("gyro", "ω#", None),
        ("gyro", "# (rad/s)", "rad/s"),
        ("gyro", "As#(°/s)", "deg/s"),
        ("gyro", "gyroRotation#(rad/s)", "rad/s"),
        ("gyro", "Gyroskop # (rad/s)", "rad/s"),
        ("gyro", "AngularVelocity#", None),
        ("gyro", "/imu/data/angular_velocity/#", None),
        ("gyro", "ang_vel_#", None),
        ("gyro", "rate_#", None),
        ("gyro", "imu1_gyro_#", None),
        ("gyro", "gyro[#]", None),
        ("accel", "a# [m/s^2]", "m/s^2"),
        ("accel", "Ac#", None),
        ("accel", "f_#", None),
        ("accel", "f#", None),
        ("accel", "f_ib_b_#", None),
        ("accel", "fb#", None),
        ("accel", "specific_force_#", None),
        ("accel", "加速度#(g)", "g"),
        ("gyro", "角速度#(°/s)", "deg/s"),
        ("gyro", "wib#", None),
        ("accel", "acc_#_g", "g"),
        ("accel", "a#_mg", "mg"),
        ("accel", "g# [g]", "g"),
        ("accel", "GACCEL#", None),
        ("accel", "gF#", None),
        ("accel", "#acc", None),
        ("accel", "Accelerometer # (m/s²)", "m/s^2"),
        ("accel", "field.linear_acceleration.#", None),
    ],
)
def test_spellings_of_axes(quantity, pattern, unit):
    for case in ("zxy", "ZXY"):
        names = [pattern.replace("#", axis) for axis in case]
        assert triples(names, quantity) == [(1, 2, 0)]
        assert getattr(stated_unit(quantity, names[0]), "name", None) == unit


@pytest.mark.parametrize(
    "names",
    [
        ["gyro_rad[0]", "gyro_rad[1]", "gyro_rad[2]"],
        ["gyro1", "gyro2", "gyro3"],
        ["rollrate", "pitchrate", "yawrate"],
        ["ROLLRATE", "PITCHRATE", "YAWRATE"],
        ["rateroll", "ratepitch", "rateyaw"],
        ["rollspeed", "pitchspeed", "yawspeed"],
        ["Roll velocity", "Pitch velocity", "Yaw velocity"],
        ["roll_rate", "pitch_rate", "yaw_rate"],
        ["p [deg/s]", "q [deg/s]", "r [deg/s]"],
    ],
)
def test_axes_without_letters(names):
    assert triples(names, "gyro") == [(0, 1, 2)]


@pytest.mark.parametrize(
    "pattern",
    [
        "gyro_bias_#",
        "mag_#",
        "m#",
        "q#",
        "#",
        "gravity_#",
        "angle_#",
        "Ang#",
        "angular_acceleration_#",
        "/odom/twist/twist/angular/#",
        "g# (m/s^2)",
        "GyroTemp#",
    ],
)
def test_what_is_no_gyro(pattern):
    assert not triples([pattern.replace("#", axis) for axis in "xyz"], "gyro")


@pytest.mark.parametrize(
    ("name", "quantity", "unit"),
    [
        ("time [s]", "time", "s"),
        ("Time since start in ms ", "time", "ms"),
        ("#timestamp [ns]", "time", "ns"),
        ("t_us", "time", "us"),
        ("Time (µs)", "time", "us"),
        ("TimeUS", "time", "us"),
        ("millis", "time", "ms"),
        ("millis()", "time", "ms"),
        ("micros", "time", "us"),
        ("ms", "time", "ms"),
        ("seconds_elapsed", "time", "s"),
        ("Zeit [s]", "time", "s"),
        ("Timestamp", "time", None),
        ("gyroTimestamp_sinceReboot(s)", "time", "s"),
        ("dt [s]", "", None),
        ("attempt", "", None),
        ("Tmp", "temperature", None),
        ("dTemp", "temperature", None),
        ("tempF", "temperature", "degF"),
        ("imu_degC", "temperature", "degC"),
        ("degF", "temperature", "degF"),
        ("Temperature(℃)", "temperature", "degC"),
        ("f_x [N]", "", None),
        ("temp_c", "temperature", "degC"),
        ("T (°C)", "temperature", "degC"),
        ("Temperatur [K]", "temperature", "K"),
        ("/imu/temperature/temperature", "temperature", None),
        ("/imu/temperature/variance", "", None),
        ("PacketCounter", "counter", None),
    ],
)
def test_spellings_of_other_columns(name, quantity, unit):
    assert understand(name).quantity == quantity
    if quantity in ("time", "temperature"):
        assert getattr(stated_unit(quantity, name), "name", None) == unit


@pytest.mark.parametrize(
    ("quantity", "text", "hundred"),
    [
        ("gyro", "dps", math.radians(100)),
        ("gyro", "deg/h", math.radians(100) / 3600),
        ("gyro", "1/16.4 deg/s", math.radians(100 / 16.4)),
        ("gyro", "16.4 LSB/dps", math.radians(100 / 16.4)),
        ("gyro", "131 LSB/(deg/s)", math.radians(100 / 131)),
        ("gyro", "8.75 mdps/LSB", math.radians(0.875)),
        ("gyro", "1e-3rad s^-1", 0.1),
        ("gyro", "0.25 deg/s around 60", math.radians(10)),
        ("time", "100 us", 0.01),
        ("accel", "1/16384 g", 980.665 / 16384),
        ("temperature", "degF", 37.7777778),
        ("temperature", "K", -173.15),
        ("temperature", "1/340 degC + 36.53", 100 / 340 + 36.53),
        ("temperature", "0.5 degC - 40", 10),
    ],
)
def test_units_with_a_scale(quantity, text, hundred):
    assert given_unit(quantity, text).to_si(100.0) == pytest.approx(hundred)


@pytest.mark.parametrize("text", ["deg", "16.4", "0 deg/s", "1/0 deg/s", "1e999 deg/s", "deg/s + 1", "g"])
def test_what_is_no_rate_unit(text):
    with pytest.raises(SettingsError, match="--gyro-unit"):
        given_unit("gyro", text)
