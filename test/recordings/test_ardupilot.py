import gzip
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymavlink.DFReader import DFReader_binary
from whole_recording import read, warned

from gyro_compensation.recordings import RecordingError

RATES = np.random.default_rng(4).normal(0, 0.5, (30, 3)).astype(np.float32).astype(float)
MOTION = "GyrX,GyrY,GyrZ,AccX,AccY,AccZ"
FIRMWARES = {
    "4.1": {
        "IMU": ("QBffffffIfH", f"TimeUS,I,{MOTION},EG,T,GHz"),
        "GYR": ("QBQfff", "TimeUS,I,SampleUS,GyrX,GyrY,GyrZ"),
    },
    "3.6": dict.fromkeys(("IMU", "IMU2"), ("Qfffffff", f"TimeUS,{MOTION},Temp")),
    "3.2": dict.fromkeys(("IMU", "IMU2"), ("Iffffff", f"TimeMS,{MOTION}")),
}


def messages(firmware):
    """Name, type, codes and values. The second sensor's rates are negated, and the raw ones doubled."""
    formats = {"PARM": ("QNf", "TimeUS,Name,Value"), **FIRMWARES[firmware]}
    kinds = {name: 91 + n for n, name in enumerate(formats)}  # 92 to 94 mean something in a pattern

    def declare(name):
        codes, columns = formats[name]
        return "FMT", 128, "BBnNZ", [kinds[name], 3 + struct.calcsize(packing(codes)), name, codes, columns]

    yield "FMT", 128, "BBnNZ", [128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"]
    yield declare("PARM")
    yield from [("PARM", kinds["PARM"], "QNf", [5, "INS_USE", 1])] * 400
    yield from map(declare, FIRMWARES[firmware])  # newer firmware declares a message when it first writes one
    for n, rate in enumerate(RATES):
        for name, (codes, columns) in FIRMWARES[firmware].items():
            for instance in (0, 1) if ",I," in columns else [int(name == "IMU2")]:
                gyro = rate * (1 - 2 * instance) * (1 + (name == "GYR"))
                known = {"TimeUS": 10**4 * n + 7 * (name == "GYR"), "SampleUS": 10**4 * n, "TimeMS": 10 * n}
                known |= {"I": instance, "T": 40 + instance, "Temp": 40 + instance}
                known |= dict(zip(MOTION.split(","), [*gyro, 0, 0, -9.75], strict=True))
                yield name, kinds[name], codes, [known.get(column, 0) for column in columns.split(",")]


def packing(codes):
    return "<" + codes.translate(str.maketrans({"n": "4s", "N": "16s", "Z": "64s"}))


def records(firmware, binary):
    for name, kind, codes, values in messages(firmware):
        if binary:
            packed = struct.pack(packing(codes), *(v.encode() if isinstance(v, str) else v for v in values))
            yield b"\xa3\x95" + bytes([kind]) + packed
        else:
            yield ", ".join(map(str, [name, *values])).encode() + b"\r\n"


def saved(folder, parts):
    (folder / "flight").write_bytes(b"".join(parts))
    return folder / "flight"


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("firmware", FIRMWARES)
def test_each_imu_of_each_firmware(tmp_path, firmware, binary):
    log = saved(tmp_path, records(firmware, binary))
    for instance in (0, 1):
        recording, samples = read(log, instance=instance)
        assert_array_equal(samples.rate, RATES * (1 - 2 * instance))
        assert_array_equal(samples.accel, [[0, 0, -9.75]] * 30)
        assert_array_equal(samples.temperature, None if firmware == "3.2" else [40 + instance] * 30)
        assert_allclose(samples.time, np.arange(30) / 100)
        assert not recording.warnings
    for instance in (-1, 2):
        with pytest.raises(RecordingError, match=r"--instance; the log has 0, 1"):
            read(log, instance=instance)


@pytest.mark.parametrize("binary", [False, True])
def test_the_raw_gyro_with_the_time_of_its_samples(tmp_path, binary):
    _, samples = read(saved(tmp_path, records("4.1", binary)), imu_topic="GYR", instance=1)
    assert_array_equal(samples.rate, -2 * RATES)
    assert_allclose(samples.time, np.arange(30) / 100)


def test_for_ros_the_axes_are_turned_to_left_and_up(tmp_path):
    recording, _ = read(saved(tmp_path, records("4.1", True)), instance=0)
    recording.use_ros_axes()
    (samples,) = recording.chunks()
    assert_array_equal(samples.rate, RATES * [1, -1, -1])
    assert_array_equal(samples.accel[0], [0, 0, 9.75])


def test_a_sound_log_equals_pymavlinks_own_reading(tmp_path):
    log = saved(tmp_path, records("3.6", True))
    with DFReader_binary(str(log)) as reader:
        expected = [[m.GyrX, m.GyrY, m.GyrZ] for m in iter(lambda: reader.recv_match(type="IMU2"), None)]
    assert_array_equal(read(log, instance=1)[1].rate, expected)


@pytest.mark.parametrize("binary", [False, True])
def test_damage_costs_only_the_messages_that_it_hits(tmp_path, binary):
    parts = list(records("3.6", binary))
    parts[-40] = parts[-40][:25]  # sample 10 runs into the next message
    parts[-21] += b"\xa3\x95\x07" + bytes(range(40, 90)) + b"\n"
    parts[-2:] = [parts[-2][:-3]]
    recording, samples = read(saved(tmp_path, parts), instance=0)
    assert_array_equal(samples.rate, np.delete(RATES, [10, 29], axis=0))
    assert warned(recording, "IMU message 11:")


@pytest.mark.parametrize("binary", [False, True])
def test_a_log_without_imu_messages(tmp_path, binary):
    with pytest.raises(RecordingError, match="LOG_BITMASK"):
        read(saved(tmp_path, list(records("4.1", binary))[:404]))


def test_a_packed_binary_log(tmp_path):
    with pytest.raises(RecordingError, match="gzip: unpack it first"):
        read(saved(tmp_path, [gzip.compress(b"".join(records("3.6", True)))]))
