"""`apply` from bag to bag."""

import struct
import zlib
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
import yaml
from made_up_bags import KINDS, Messages, contents, noise, rates_of
from mcap.reader import make_reader
from mcap.records import Chunk, MessageIndex
from mcap.stream_reader import StreamReader, get_chunk_data_stream
from mcap.writer import CompressionType, Writer
from numpy.testing import assert_array_equal
from rosbags import rosbag2
from rosbags.highlevel import AnyReader
from whole_recording import read

from gyro_compensation.cli.main import main
from gyro_compensation.core.compensator import Compensator

RATES = noise(3000)
COLUMNS = [f"g{axis} [rad/s]" for axis in "xyz"]
ADDED = "/imu/data_compensated"


def apply(source, output, *options):
    return main(["apply", str(source), "-o", str(output), *map(str, options)])


def metadata(bag):
    return yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]


@pytest.mark.parametrize(
    ("kind", "compression", "name"),
    [
        *(("ros1", codec, "out.bag") for codec in (None, "LZ4", "BZ2")),
        ("sqlite3", None, "out"),
        ("sqlite3", "MESSAGE", "out.db3"),
        ("mcap", "STORAGE", "out"),
        ("mcap", "FILE", "out.mcap"),
    ],
)
def test_a_bag_keeps_every_message_and_gains_the_compensated_topic(tmp_path, kind, compression, name):
    m = Messages(kind).imu(RATES[:800]).temperature(3.5, 20.0).temperature(5000, 21.0)
    m.add("/chatter", -5, m.make("std_msgs/String", "(hello"))
    bag = m.write(tmp_path / "in", compression, little_endian=kind != "mcap")
    assert apply(bag, tmp_path / name) == 0
    before, (after, outputs) = contents(bag)[0], contents(tmp_path / name)
    added = after.pop(ADDED)
    assert after == before
    assert [time for time, _ in added] == [time for time, _ in before["/imu/data_raw"]]
    expected = Compensator().process(read(bag)[1])
    assert_array_equal(rates_of(outputs[ADDED]), expected.rate)
    assert_array_equal([m.angular_velocity_covariance[::4] for m in outputs[ADDED]], expected.variance)
    for old, new in zip(outputs["/imu/data_raw"], outputs[ADDED], strict=True):
        assert (old.header, old.orientation, old.linear_acceleration) == (
            new.header,
            new.orientation,
            new.linear_acceleration,
        )
    recording, samples = read(tmp_path / name, imu_topic=ADDED)
    assert_array_equal(samples.rate, expected.rate)
    assert not recording.warnings


@pytest.mark.parametrize(
    ("driver", "policy", "kept"),
    [
        (1e3, "max", True),
        (1e-20, "max", False),
        (1e3, "replace", False),
        (1e-20, "keep", True),
        (-1, "replace", True),
    ],
)
def test_covariance_policy(tmp_path, driver, policy, kept):
    bag = Messages("mcap").imu(RATES[:5], variance=driver).write(tmp_path / "in")
    assert apply(bag, tmp_path / "out", "--covariance", policy) == 0
    assert (contents(tmp_path / "out")[1][ADDED][-1].angular_velocity_covariance[0] == driver) == kept


@pytest.mark.parametrize("topic", ["odom", "cmd_vel", "stationary"])
def test_topics_in_the_bag_veto_rest(tmp_path, topic):
    m = Messages("sqlite3").imu(RATES)
    for step in range(0, 3000, 10):
        if topic == "odom":
            m.odom(step, 1.0, 0.0)
        else:
            m.add(f"/{topic}", step, m.twist(1, 0) if topic == "cmd_vel" else m.make("std_msgs/Bool", False))
    bag, out = m.write(tmp_path / "in"), tmp_path / "out.csv"
    assert apply(bag, out) == 0
    assert np.abs(read(out)[1].rate - RATES)[:, 2].max() < 1e-4  # gravity still teaches the level axes
    assert apply(bag, out, f"--{topic.replace('_', '-')}-topic", "none") == 0
    assert np.abs(read(out)[1].rate[-1000:].mean(axis=0)).max() < 3e-4


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_bag_comes_out_whole_and_a_second_pass_adds_another_topic(tmp_path, kind):
    bag = Messages(kind).imu(RATES[:500]).write(tmp_path / "in")
    file = bag if bag.is_file() else next(f for f in bag.iterdir() if f.suffix != ".yaml")
    file.write_bytes(file.read_bytes()[:100_000])
    once, twice = (tmp_path / f"{name}{file.suffix}" for name in ("once", "twice"))
    assert apply(bag, once) == 0
    assert apply(once, twice, "--imu-topic", "/imu/data_raw") == 0
    after = contents(twice)[0]
    assert len(after["/imu/data_raw"]) == len(after[ADDED]) == len(after[f"{ADDED}_2"]) > 150


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("version", [8, 9])
@pytest.mark.parametrize("kind", ["sqlite3", "mcap"])
def test_a_bag_keeps_its_version_and_distribution(tmp_path, kind, version, bare):
    bag = Messages(kind).imu(RATES[:3]).write(tmp_path / "in", version=version)
    source = next(file for file in bag.iterdir() if file.suffix != ".yaml") if bare else bag
    assert apply(source, tmp_path / "out") == 0
    before, after = metadata(bag), metadata(tmp_path / "out")
    assert (after["version"], after["ros_distro"]) == (version, before["ros_distro"])
    topics = [[topic["topic_metadata"] for topic in m["topics_with_message_count"]] for m in (before, after)]
    assert topics[1] == [topics[0][0], {**topics[0][0], "name": ADDED}]


@pytest.mark.parametrize("kind", KINDS)
def test_a_wrapped_imu_comes_out_as_a_plain_one(tmp_path, kind):
    m, plain = Messages(kind), Messages(kind).imu(RATES[:5]).write(tmp_path / "plain")
    for step, (_, _, imu) in enumerate(Messages(kind).imu(RATES[:5], stamped=False, frame="").items):
        m.add("/imu/raw", step, m.make("acme_msgs/Reading", m.stamped(step, "imu_link"), "$X", imu, 30.0))
    outputs = [tmp_path / (name + plain.suffix) for name in ("out", "expected")]
    assert apply(m.write(tmp_path / "in"), outputs[0]) == apply(plain, outputs[1]) == 0
    after, expected = map(contents, outputs)
    assert [repr(m.header) for m in after[1][ADDED]] == [repr(m.header) for m in expected[1][ADDED]]
    assert_array_equal(rates_of(after[1][ADDED]), RATES[:5])
    with AnyReader(outputs[:1]) as ours, AnyReader(outputs[1:]) as theirs:
        declared = [
            (c.msgtype, c.msgdef, c.digest) for bag in (ours, theirs) for c in bag.topics[ADDED].connections
        ]
    assert declared[0] == declared[1]


def test_mcap_attachments_and_publication_times_are_kept(tmp_path):
    data = contents(Messages("mcap").imu(RATES[:1]).write(tmp_path / "made"))[0]["/imu/data_raw"][0][1]
    with (tmp_path / "in.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start("ros2")
        key = writer.register_channel("/imu", "cdr", writer.register_schema("sensor_msgs/msg/Imu", "", b""))
        writer.add_message(key, 10, data, 7, 99)
        writer.add_message(writer.register_channel("/notes", "json", 0), 11, b"{}", 11)
        writer.add_attachment(1, 2, "calibration.yaml", "text/yaml", b"k: 1")
        writer.add_metadata("robot", {"name": "r1"})
        writer.finish()
    assert apply(tmp_path / "in.mcap", tmp_path / "out.mcap") == 0
    with (tmp_path / "out.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        seen = [(c.topic, m.log_time, m.publish_time, m.sequence) for _, c, m in reader.iter_messages()]
        assert seen == [("/imu", 10, 7, 99), (ADDED, 10, 7, 99), ("/notes", 11, 11, 0)]
        assert [attachment.data for attachment in reader.iter_attachments()] == [b"k: 1"]
        assert {"name": "r1"} in [record.metadata for record in reader.iter_metadata()]


@pytest.mark.parametrize("codec", CompressionType)
def test_the_indexes_and_checksums_of_a_written_mcap_hold(tmp_path, codec):
    data = contents(Messages("mcap").imu(RATES[:1]).write(tmp_path / "made"))[0]["/imu/data_raw"][0][1]
    with (tmp_path / "in.mcap").open("wb") as file:
        writer = Writer(file, compression=codec)
        writer.start("ros2")
        key = writer.register_channel("/imu", "cdr", writer.register_schema("sensor_msgs/msg/Imu", "", b""))
        for time in range(5, 4005):
            writer.add_message(key, time, data, time)
        writer.finish()
    assert apply(tmp_path / "in.mcap", tmp_path / "out.mcap") == 0
    content = (tmp_path / "out.mcap").read_bytes()
    summary = make_reader(BytesIO(content)).get_summary()
    counts = summary.statistics
    assert (counts.message_count, counts.message_start_time, counts.message_end_time) == (8000, 5, 4004)
    assert len(summary.chunk_indexes) == counts.chunk_count > 1
    indexed = 0
    for record in StreamReader(BytesIO(content), emit_chunks=True, validate_crcs=True).records:
        if isinstance(record, Chunk):
            assert record.compression == codec.name.lower().replace("none", "")
            plain = get_chunk_data_stream(record, validate_crc=True)[0].read(record.uncompressed_size)
        elif isinstance(record, MessageIndex):
            for time, at in record.records:
                assert struct.unpack_from("<B8xH4xQ", plain, at) == (5, record.channel_id, time)
            indexed += len(record.records)
    assert indexed == 8000
    assert record.summary_crc == zlib.crc32(content[record.summary_start : -12])


def test_wrong_bag_outputs_are_refused(tmp_path, capsys):
    bag = Messages("sqlite3").imu(RATES[:2]).write(tmp_path / "in")
    (tmp_path / "taken").mkdir()
    for name in ("out.mcap", "out.bag", "taken", "in", "in/more.db3"):
        assert apply(bag, tmp_path / name) == 1
        assert name in capsys.readouterr().err
    assert apply(bag / "in.db3", bag / "metadata.yaml") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["husky-drive.bag", "microstrain-moving", "formats/v2-imu", "formats/all-types-mcap"]
)
def test_public_bags(tmp_path, data, name):
    source, output = data / "bags" / name, tmp_path / ("out.bag" if name.endswith(".bag") else "out")
    assert apply(source, output) == 0
    before, after = contents(source)[0], contents(output)[0]
    (added,) = after.keys() - before.keys()
    assert len(after.pop(added)) == len(read(source)[1])
    assert after == before
    if source.is_dir():
        assert metadata(output)["version"] == max(metadata(source)["version"], 5)
        with rosbag2.Reader(source) as old, rosbag2.Reader(output) as new:
            kept = {(c.topic, c.msgtype, c.msgcount, repr(c.ext)) for c in new.connections}
            assert {(c.topic, c.msgtype, c.msgcount, repr(c.ext)) for c in old.connections} < kept
            assert (new.start_time, new.end_time) == (
                min(m[0][0] for m in before.values()),
                max(m[-1][0] for m in before.values()) + 1,
            )


def test_a_named_pose_teaches_in_motion_and_the_scale_is_removed_on_request(tmp_path, capsys):
    time = np.arange(9000) / 100
    turn = 0.3 * np.sin(time / 4) + 0.2 * np.sin(time)
    rates = np.random.default_rng(0).normal(0.01, 0.001, (len(time), 3)) + np.outer(turn, [0, 0, 1.03])
    messages, half = Messages("mcap").imu(rates), np.cumsum(turn) / 200
    for step in range(0, len(time), 10):
        messages.pose(step, "PoseStamped", (0, 0, np.sin(half[step]), np.cos(half[step])), late=30)
    bag = messages.write(tmp_path / "in")

    def error(*options):
        assert apply(bag, tmp_path / "out.csv", *options) == 0
        return (pd.read_csv(tmp_path / "out.csv")[COLUMNS[2]] - turn)[-2000:].to_numpy()

    assert error().mean() > 0.005
    assert np.abs((error("--pose-topic", "/pose") - 0.03 * turn[-2000:]).mean()) < 5e-4
    said = capsys.readouterr().out
    assert "pose for" in said and "--correct-scale removes it" in said
    assert np.sqrt(np.mean(error("--pose-topic", "/pose", "--correct-scale") ** 2)) < 0.002
    (fixed,) = [word for word in said.split() if word.startswith("--gyro-matrix=")]
    assert np.sqrt(np.mean(error("--pose-topic", "/pose", fixed) ** 2)) < 0.002
