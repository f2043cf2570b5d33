"""Whatever bytes are changed, a reader gives samples or a RecordingError, and `apply` can write them."""

import gzip
import struct
import tempfile
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_bags import Messages, noise
from whole_recording import read

from gyro_compensation.core.errors import GyroCompensationError
from gyro_compensation.core.samples import Compensated
from gyro_compensation.core.settings import Settings
from gyro_compensation.recordings.bags.output import SUFFIXES, BagOutput
from gyro_compensation.recordings.bags.recording import BagRecording

ROWS = range(25)
TEXTS = {
    "own": "time [s],gx [rad/s],gy [rad/s],gz [rad/s],ax,ay,az,temp\n"
    + "".join(f"{n}.5,0.1,-0.2,3e-3,0,0,9.8,2{n}.0\n" for n in ROWS),
    "dates": 'Run 1\n"when";"gx";"gy";"gz"\n;deg/s;deg/s;deg/s\n'
    + "".join(f'2024-01-02 10:11:{n:02},5;"1.000,5";-0,2;3\n' for n in ROWS),
    "counter": "// Sample rate: 50Hz\nCounter\tGyr_X\tGyr_Y\tGyr_Z\n"
    + "".join(f"{n}\t1\t2\t3\t\n" for n in ROWS),
    "labels": "".join(f"10:11:12.{n:03} -> Gyro X: 1.5, Y: 2, Z: 3 rad/s\nTemp = 20 C\n" for n in ROWS),
    "juggler": "__time,/i/header/stamp/sec,/i/header/stamp/nanosec,/t/temperature,"
    + ",".join(f"/i/angular_velocity/{axis}" for axis in "xyz")
    + "".join(f"\n{n},{n},5,,1,2,3\n{n}.5,,,20,,," for n in ROWS),
    "echo": "".join(f"stamp:\n  sec: {n}\ngyro_dps: [1, 2.5, 3]\nacc:\n- 0\n- 0\n- 9.8\n---\n" for n in ROWS),
    "sentences": "".join(f"[{n}.5] $VNGYR,+0.1,-0.2,+0.3*XX\r\n" for n in ROWS),
    "ardupilot": "FMT, 9, 24, IMU, QBfff, TimeUS,I,GyrX,GyrY,GyrZ\n"
    + "".join(f"IMU, {n}0000, 0, 1, 2, 3\n" for n in ROWS),
    "psins": "% PSINS\n0 0 0 0 0 0\n34 108 380 0 10 9.78\n1 1 1 125 125 125\n" + "0 1 2 0 0 80\n" * 25,
}
BAGS = ("ros1", "ros1-LZ4", "sqlite3", "mcap", "mcap-STORAGE", "mcap-MESSAGE")
PIECES = [
    b"",
    b"\0",
    b"\n",
    b",",
    b";",
    b'"',
    b" ",
    b"[",
    b":",
    b"-",
    b"1e999",
    b"nan",
    b"\xff" * 4,
    b"\xff" * 8,
    bytes(8),
]


def made_up_ulog():
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    fields = b"sensor_gyro:uint64_t timestamp;uint32_t device_id;float x;float y;float z;float temperature;"
    start = b"ULog\x01\x12\x35\x01" + bytes(8) + message(b"B", bytes(40)) + message(b"F", fields)
    data = (message(b"D", struct.pack("<HQI4f", 0, 10_000 * n, 7, 1, 2, 3, 20)) for n in ROWS)
    return start + message(b"A", b"\0\0\0sensor_gyro") + b"".join(data)


def made_up_dataflash():
    declared = struct.pack("<BB4s16s64s", 9, 24, b"IMU", b"QBfff", b"TimeUS,I,GyrX,GyrY,GyrZ")
    data = (b"\xa3\x95\x09" + struct.pack("<QB3f", 10_000 * n, 0, 1, 2, 3) for n in ROWS)
    return b"\xa3\x95\x80" + declared + b"".join(data)


@cache  # not a fixture, since hypothesis would print all the files for each example
def sound_files():
    files = {name: text.encode() for name, text in TEXTS.items()}
    files |= {
        "utf-16": TEXTS["own"].encode("utf-16"),
        "gzip": gzip.compress(files["own"], mtime=0),
        "ulog": made_up_ulog(),
        "dataflash": made_up_dataflash(),
    }
    for name in BAGS:
        kind, _, compression = name.partition("-")
        with tempfile.TemporaryDirectory() as folder:
            messages = Messages(kind).imu(noise(len(ROWS))).temperature(1, 20.0).odom(2, 1.0, 0.0)
            bag = messages.write(Path(folder, "bag"), compression)
            files[name] = (bag if bag.is_file() else next(bag.glob("bag.*"))).read_bytes()
    return files


def read_and_copy(content):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input").write_bytes(content)
        try:
            recording, samples = read(Path(folder, "input"))
            if isinstance(recording, BagRecording):
                output = BagOutput(Path(folder, "out" + SUFFIXES[recording.bag.kind]), recording)
                batches = recording.batches(recording.bag.channels)
                output.write(batches, lambda s: Compensated(*[s.rate] * 6), Settings())
        except GyroCompensationError as error:
            assert "input" in str(error) or "out" in str(error)
            return None
    return len(samples)


def test_the_sound_files_are_read():
    files = sound_files()
    assert {name: read_and_copy(content) for name, content in files.items()} == dict.fromkeys(
        files, len(ROWS)
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", [*TEXTS, "utf-16", "gzip", "ulog", "dataflash", "ros1", "sqlite3", "mcap", "mcap-STORAGE"]
)
@given(
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 8), st.sampled_from(PIECES)), min_size=1, max_size=4
    ),
    kept=st.sampled_from([1.0]) | st.floats(0, 1),
)
def test_changed_bytes(name, edits, kept):
    content = bytearray(sound_files()[name])
    for place, length, piece in edits:
        at = int(place * len(content))
        content[at : at + length] = piece
    count = read_and_copy(content[: int(kept * len(content))])
    assert count is None or count <= 2 * len(ROWS) + len(edits)
