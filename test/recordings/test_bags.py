import shutil
import sqlite3
import struct
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from made_up_bags import DEFINITIONS, KINDS, START_NS, Messages, contents, noise, rates_of
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer
from numpy.testing import assert_allclose, assert_array_equal
from whole_recording import read, warned

from gyro_compensation.recordings import RecordingError, compression
from gyro_compensation.recordings.bags import recording as bag_recording

RATES = noise(600)
NAN = np.nan


def storage_file(bag):
    return bag if bag.is_file() else next(file for file in bag.iterdir() if file.suffix != ".yaml")


@pytest.mark.parametrize(
    ("kind", "compression"),
    [
        *((kind, None) for kind in KINDS),
        *(("ros1", codec) for codec in ("BZ2", "LZ4")),
        *(("sqlite3", mode) for mode in ("FILE", "MESSAGE")),
        *(("mcap", mode) for mode in ("FILE", "MESSAGE", "STORAGE")),
    ],
)
def test_every_container_as_folder_bare_file_and_without_metadata(tmp_path, kind, compression):
    bag = Messages(kind).imu(RATES).write(tmp_path / "bag", compression)
    # Characters that mean something in a URI or a glob.
    bag = bag.rename(tmp_path / "odd ?#[1]%20")
    for path in (bag, storage_file(bag), *bag.glob("metadata.yaml")):
        recording, samples = read(path)
        assert_array_equal(samples.rate, RATES)
        assert_allclose(samples.time - START_NS / 1e9, np.arange(600) / 100, atol=1e-6)
        assert (recording.sensor, recording.imu_topic, recording.warnings) == (
            "imu_link",
            "/imu/data_raw",
            [],
        )
    if bag.is_dir():
        (bag / "metadata.yaml").write_text("rosbag2_bagfile_information: [cut")
        assert_array_equal(read(bag)[1].rate, RATES)
        (bag / "metadata.yaml").unlink()
        assert_array_equal(read(bag)[1].rate, RATES)


@pytest.mark.parametrize("little_endian", [True, False])
@pytest.mark.parametrize("frame", ["", "a", "abc", "abcd", "abcdefg", "abcdefgh", "ïmu"])
def test_any_frame_name_in_both_byte_orders(tmp_path, frame, little_endian):
    bag = Messages("mcap").imu(RATES[:3], frame=frame).write(tmp_path / "bag", little_endian=little_endian)
    recording, samples = read(bag)
    assert recording.sensor == frame
    assert_array_equal(samples.rate, RATES[:3])
    assert_array_equal(samples.orientation, [[0, 0, 0.6, 0.8], [NAN] * 4, [0, 0, 0.6, 0.8]])


@pytest.mark.parametrize(
    "frames", [["imu", "imu_left"], ["a", "abc"]], ids=["lengths", "padded to one length"]
)
def test_a_frame_name_that_changes_and_a_damaged_message(tmp_path, frames):
    m = Messages("sqlite3").imu(RATES[:6]).temperature(2.5, 20.0)
    for step in range(6):
        m.items[step][2].header.frame_id = frames[step % 2]
    with closing(sqlite3.connect(storage_file(m.write(tmp_path / "bag")))) as database, database:
        (data,) = database.execute("SELECT data FROM messages WHERE id = 2").fetchone()
        database.execute("UPDATE messages SET data = ? WHERE id = 2", (data[:12] + b"\x7f" + data[13:],))
    recording, samples = read(tmp_path / "bag")
    assert_array_equal(samples.rate, RATES[[0, 2, 3, 4, 5]])
    assert_array_equal(samples.temperature, [NAN, NAN, 20, NAN, NAN])
    assert warned(recording, "1 messages could not be decoded")


@pytest.mark.parametrize("batch_bytes", [1, 1500, 1 << 22])
@pytest.mark.parametrize("kind", KINDS)
def test_other_inputs_land_on_the_next_sample(tmp_path, monkeypatch, kind, batch_bytes):
    monkeypatch.setattr(bag_recording, "BATCH_BYTES", batch_bytes)
    m = Messages(kind).imu(RATES[:5])
    m.temperature(-1, 20.0).temperature(1.2, 21.0).temperature(1.8, 22.0).temperature(4.5, 23.0)
    m.odom(2.5, -3.0, -0.5).add(
        "/cmd_vel", 0.5, m.make("geometry_msgs/TwistStamped", m.header(0), m.twist(1, 2))
    )
    m.add("/stationary", 3.5, m.make("std_msgs/Bool", True)).add("/estop", 1, m.make("std_msgs/Bool", False))
    _, samples = read(m.write(tmp_path / "bag"))
    assert_array_equal(samples.temperature, [20, NAN, 22, NAN, NAN])
    assert_array_equal(samples.odom[2:], [[NAN, NAN], [3, 0.5], [NAN, NAN]])
    assert_array_equal(samples.cmd_vel[:2], [[NAN, NAN], [1, 2]])
    assert_array_equal(samples.stationary, [NAN, NAN, NAN, NAN, 1])


@pytest.mark.parametrize("kind", KINDS)
def test_a_bag_written_topic_by_topic_is_read_by_time(tmp_path, kind):
    m = Messages(kind).imu(noise(4000))
    for step in range(0, 4000, 100):
        m.temperature(step - 0.5, step / 100)
    _, samples = read(m.write(tmp_path / "bag", by_time=False))
    assert_array_equal(samples.temperature[::100], np.arange(40))


@pytest.mark.parametrize("kind", KINDS)
def test_temperature_of_other_types(tmp_path, kind):
    m = Messages(kind).imu(RATES[:2]).add("/board/heat", -1, Messages(kind).make("std_msgs/Float64", 300.15))
    m.add("/status", -1, m.make("acme_msgs/Status", m.header(0), 12.0, np.array([30, 40], np.float32)))
    bag = m.write(tmp_path / "bag")
    assert read(bag)[1].temperature is None
    assert_allclose(read(bag, temperature_topic="board/heat", temperature_unit="K")[1].temperature[0], 27)
    assert read(bag, temperature_topic="/status", temperature_field="temperatures[1]")[1].temperature[0] == 40
    recording, samples = read(bag, temperature_topic="/status")
    assert samples.temperature[0] == 30
    assert warned(recording, "temperatures[1]")
    with pytest.raises(RecordingError, match=r"it has voltage, temperatures\[0\], temperatures\[1\]"):
        read(bag, temperature_topic="/status", temperature_field="heat")


def test_a_custom_type_without_definition_comes_from_the_workspace(tmp_path, monkeypatch):
    m = Messages("sqlite3").imu(RATES[:2])
    m.add("/status", -1, m.make("acme_msgs/Status", m.header(0), 12.0, np.array([30, 40], np.float32)))
    bag = m.write(tmp_path / "bag")
    with closing(sqlite3.connect(storage_file(bag))) as database:
        database.execute("DROP TABLE message_definitions")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(RecordingError, match="source the workspace"):
        read(bag, temperature_topic="/status")
    (tmp_path / "share/acme_msgs/msg").mkdir(parents=True)
    (tmp_path / "share/acme_msgs/msg/Status.msg").write_text(
        "std_msgs/Header header\nfloat32 v\nfloat32 temp\nfloat32 b\n"
    )
    assert read(bag, temperature_topic="/status")[1].temperature[0] == 30


@pytest.mark.parametrize("kind", KINDS)
def test_an_imu_inside_a_drivers_own_message(tmp_path, kind):
    m = Messages(kind)
    stamped, bare = (
        Messages(kind).imu(r, stamped=s, frame="chip" * s).items for r, s in ((-RATES[:4], 1), (RATES[:4], 0))
    )
    for step, (left, right) in enumerate(zip(bare, stamped, strict=True)):
        reading = m.make(
            "acme_msgs/Reading", m.stamped(step + 100, "board"), "x" * step, left[2], 20.0 + step
        )
        m.add("/reading", step, reading).add("/pair", step, m.make("acme_msgs/Pair", 1, reading, right[2]))
    bag = m.add("/status", 0, m.make("acme_msgs/Status", m.header(0), 1, np.zeros(2, "f"))).write(
        tmp_path / "bag"
    )
    recording, samples = read(bag, imu_topic="/reading")
    assert_array_equal(samples.rate, RATES[:4])
    assert_allclose(samples.time - START_NS / 1e9, [1, 1.01, 1.02, 1.03], atol=1e-6)
    assert_array_equal(samples.temperature, [20, 21, 22, 23])
    assert (recording.sensor, recording.warnings) == ("board", [])
    recording, samples = read(bag, imu_topic="/pair.right")
    assert (recording.sensor, samples.time[0], *samples.rate[0]) == ("chip", START_NS / 1e9, *-RATES[0])
    for topic, advice in (
        ("", "several IMU topics: /pair .*, /reading "),
        ("/pair", "--imu-topic /pair.left.imu or --imu-topic /pair.right"),
        ("/status", "holds no single sensor_msgs/Imu"),
    ):
        with pytest.raises(RecordingError, match=advice):
            read(bag, imu_topic=topic)


def test_a_wrapped_imu_in_a_bag_without_definitions(tmp_path, monkeypatch):
    m = Messages("sqlite3")
    for step, (_, _, imu) in enumerate(Messages("sqlite3").imu(RATES[:3]).items):
        m.add("/imu", step, m.make("acme_msgs/Reading", m.header(0), "", imu, 20.0))
    bag = m.write(tmp_path / "bag")
    with closing(sqlite3.connect(storage_file(bag))) as database:
        database.execute("DROP TABLE message_definitions")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(RecordingError, match="name its topic with --imu-topic"):
        read(bag)
    with pytest.raises(RecordingError, match="source the workspace"):
        read(bag, imu_topic="/imu")
    (tmp_path / "share/acme_msgs/msg").mkdir(parents=True)
    (tmp_path / "share/acme_msgs/msg/Reading.msg").write_text(DEFINITIONS["Reading"])
    assert_array_equal(read(bag)[1].rate, RATES[:3])


def test_a_compressed_bag_that_unpacks_without_end_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "UNCHECKED_BYTES", 1 << 16)
    (tmp_path / "bag.db3.zstd").write_bytes(compression.zstd().compress(b"SQLite format 3" + bytes(10**7)))
    with pytest.raises(RecordingError, match="unpacks to more than 1000 times"):
        read(tmp_path / "bag.db3.zstd")


def test_doubt_about_the_imu_stops_and_doubt_about_temperature_warns(tmp_path):
    m = Messages("mcap").imu(RATES[:2], "/front/imu").imu(RATES[2:4], "/rear/imu")
    bag = m.temperature(-1, 10.0, "/front/temp").temperature(-1, 20.0, "/rear/temp").write(tmp_path / "bag")
    with pytest.raises(RecordingError, match=r"/front/imu .* /rear/imu .*--imu-topic"):
        read(bag)
    with pytest.raises(RecordingError, match="is a sensor_msgs/Temperature, which holds no"):
        read(bag, imu_topic="/rear/temp")
    recording, samples = read(bag, imu_topic="rear/imu")
    assert samples.temperature[0] == 20
    assert warned(recording, "temperature is read from /rear/temp")
    assert read(bag, imu_topic="rear/imu", temperature_topic="none")[1].temperature is None


def test_reading_a_bag_needs_no_library_but_rosbags(tmp_path):
    bag = Messages("mcap").imu(RATES[:2]).temperature(0, 20.0).write(tmp_path / "bag", "STORAGE")
    script = (
        "import sys; sys.modules.update(polars=None, mcap=None, pyulog=None, zstandard=None);"
        "from gyro_compensation.recordings import open_recording;"
        "print(len(next(open_recording(sys.argv[1]).chunks())))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, bag], text=True) == "2\n"


def test_zero_stamps_and_a_driver_in_degrees(tmp_path):
    bag = Messages("sqlite3").imu(RATES, stamped=False).write(tmp_path / "bag")
    recording, samples = read(bag, gyro_unit="deg/s")
    assert_allclose(np.diff(samples.time), 0.01, atol=1e-6)
    assert_allclose(samples.rate, np.radians(RATES))
    assert warned(recording, "stamps are zero")
    assert warned(recording, "although sensor_msgs/Imu says rad/s")


@pytest.mark.parametrize("kind", ["sqlite3", "mcap"])
def test_split_files_in_the_order_of_their_numbers(tmp_path, kind):
    (tmp_path / "split").mkdir()
    for number in range(11):
        file = storage_file(Messages(kind).imu(RATES[number : number + 1]).write(tmp_path / f"part{number}"))
        file.rename(tmp_path / "split" / f"run_{number}{file.suffix}")
    (tmp_path / "split" / f"run_11{file.suffix}").touch()  # the power failed just after a split
    recording, samples = read(tmp_path / "split")
    assert_array_equal(samples.rate, RATES[:11])
    assert warned(recording, "is empty")


@pytest.mark.parametrize("zeros", [0, 5000])
@pytest.mark.parametrize(
    ("kind", "compression"),
    [*((kind, None) for kind in KINDS), ("ros1", "LZ4"), ("mcap", "STORAGE"), ("sqlite3", "FILE")],
)
def test_a_cut_bag_gives_the_messages_before_the_cut(tmp_path, kind, compression, zeros):
    rates = noise(4000)
    file = storage_file(Messages(kind).imu(rates).write(tmp_path / "bag", compression))
    whole = file.read_bytes()
    for share in (0.4, 0.63, 0.9):
        file.write_bytes(whole[: int(share * len(whole))] + bytes(zeros))
        recording, samples = read(file)
        assert len(samples) >= (share - 0.35 if compression else share - 0.05) * len(rates)
        assert_array_equal(samples.rate, rates[: len(samples)])
        assert warned(recording, "cut off")


def test_the_open_chunk_of_a_ros1_recorder_that_was_killed(tmp_path):
    bag = Messages("ros1").imu(RATES[:20]).write(tmp_path / "bag")
    data = bytearray(bag.read_bytes())
    struct.pack_into("<Q", data, data.index(b"index_pos=") + 10, 0)
    header_at = data.index(b"compression=none")
    chunk_at = data.rindex(b"  ", 0, header_at) + 2
    length_at = chunk_at + 4 + struct.unpack_from("<I", data, chunk_at)[0]
    (length,) = struct.unpack_from("<I", data, length_at)
    struct.pack_into("<I", data, length_at, 0)
    bag.write_bytes(data[: length_at + 4 + length - 10])
    assert_array_equal(read(bag)[1].rate, RATES[:19])


def test_messages_left_in_the_write_ahead_log(tmp_path):
    file = storage_file(Messages("sqlite3").imu(RATES[:10]).write(tmp_path / "bag"))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode=WAL")
        database.execute(
            "INSERT INTO messages SELECT id + 10, topic_id, timestamp + 1000000000, data FROM messages"
        )
        database.commit()
        crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    before = {file: file.read_bytes() for file in crashed.iterdir()}
    assert_array_equal(read(crashed)[1].rate, np.tile(RATES[:10], (2, 1)))
    assert before == {file: file.read_bytes() for file in crashed.iterdir()}


def remade_mcap(tmp_path, **options):
    with storage_file(Messages("mcap").imu(RATES).write(tmp_path / "bag")).open("rb") as source:
        messages = list(make_reader(source).iter_messages())
    with (tmp_path / "remade.mcap").open("wb") as file:
        writer = Writer(file, **options)
        writer.start("ros2")
        schema, channel, _ = messages[0]
        key = writer.register_channel(
            channel.topic, "cdr", writer.register_schema(schema.name, "ros2msg", schema.data)
        )
        writer.register_channel(
            "/odd", "cdr", writer.register_schema("odd/msg/Odd", "ros2msg", b"?! no definition")
        )
        for _, _, message in messages:
            writer.add_message(key, message.log_time, message.data, message.log_time)
        writer.finish()
    return tmp_path / "remade.mcap"


@pytest.mark.parametrize(
    "options", [{"use_chunking": False}, {"use_statistics": False}, {"compression": CompressionType.LZ4}]
)
def test_mcap_presets(tmp_path, options):
    recording, samples = read(remade_mcap(tmp_path, **options))
    assert_array_equal(samples.rate, RATES)
    assert not recording.warnings


def test_a_chunk_with_a_wrong_checksum_is_left_out_and_counted(tmp_path):
    file = remade_mcap(tmp_path, chunk_size=20_000, compression=CompressionType.NONE)
    file.write_bytes(file.read_bytes().replace(RATES[300].tobytes(), np.ones(3).tobytes()))
    recording, samples = read(file)
    assert 500 < len(samples) < 600
    assert samples.rate.max() < 1
    assert warned(recording, f"{600 - len(samples)} messages that the bag lists could not be read")


@pytest.mark.parametrize(
    "name",
    [
        "husky-drive.bag",
        "microstrain-moving",
        *(f"formats/{n}" for n in ("v2-imu", "all-types-mcap", "all-types-sqlite3")),
    ],
)
def test_public_bags_equal_rosbags(data, name):
    recording, samples = read(data / "bags" / name)
    expected = contents(data / "bags" / name)[1][recording.imu_topic]
    assert_array_equal(samples.rate, rates_of(expected))
    assert_allclose(
        samples.time, [m.header.stamp.sec + m.header.stamp.nanosec / 1e9 for m in expected], rtol=1e-15
    )
    assert not recording.warnings


def test_public_bags_without_an_imu_list_their_topics(data):
    bags = [bag for bag in (data / "bags/formats").iterdir() if not bag.name.startswith(("all-", "v2-"))]
    assert len(bags) >= 14
    for bag in bags:
        with pytest.raises(RecordingError, match=r"no IMU topic .* it has these: \S+ \(\w+/"):
            read(bag)
