"""Real recordings through the real node, and `gyro-comp play`."""

import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from node_rig import Rig, parked, vector
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from gyro_compensation.cli.main import main
from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import DEG
from gyro_compensation.ros.loopback import send_through_node
from gyro_compensation.simulation.road import add_road

recordings = pytest.importorskip("gyro_compensation.recordings")

GYRO_COMP = [
    sys.executable,
    "-c",
    "import sys; from gyro_compensation.cli.main import main; sys.exit(main())",
]
# The rates are usually identical. This leaves room for DDS to deliver some temperatures after their
# samples, and is a thousandth of the change of this gyro's bias over the cycle.
TOLERANCE = 0.003 * DEG


@pytest.mark.slow
def test_the_node_gives_the_rates_of_apply_on_a_chamber_cycle(data, tmp_path):
    for module in ("scipy", "onnx", "statsmodels"):
        pytest.importorskip(module)
    rows = np.loadtxt(data / "thermal/chamber-cycle.csv", skiprows=2)
    samples = Samples((rows[:, 0] - rows[0, 0]) / 1e6, rows[:, 1:4], rows[:, 4:7], rows[:, 8])
    source, model, output = (str(tmp_path / name) for name in ("in.csv", "model.onnx", "out.csv"))
    recordings.write_csv(tmp_path / "in.csv", [samples])
    assert main(["train", source, "-o", model]) == 0
    assert main(["apply", source, "-m", model, "-o", output]) == 0
    applied = np.loadtxt(output, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    live = send_through_node(samples, {"model": model})
    assert np.abs(live - applied)[10:].max() < TOLERANCE
    # It lay still, so all of the rate is error: what is left must be a small part of it.
    assert (np.abs(live[100:].mean(axis=0)) < 0.1 * samples.rate.std(axis=0)).all()


@contextmanager
def playing(rig, *arguments):
    command = [*GYRO_COMP, "play", *map(str, arguments), "--wait", "60"]
    command += ["--ros-args", "-r", f"__ns:={rig.namespace}", "-r", "/clock:=clock"]
    rig.connect()
    with subprocess.Popen(command, env=rig.environment, stdout=subprocess.PIPE, text=True) as player:
        try:
            yield player
        finally:
            player.terminate()


def stamps(rig):
    headers = (deserialize_message(data, Imu).header for data in rig.replies)
    return [header.stamp.sec * 10**9 + header.stamp.nanosec for header in headers]


@pytest.mark.slow
def test_the_husky_bag_plays_through_with_none_lost(data):
    highlevel = pytest.importorskip("rosbags.highlevel")
    bag = data / "bags/husky-drive.bag"
    with highlevel.AnyReader([bag]) as reader:
        imu = [each for each in reader.connections if each.topic == "/imu/data"]
        recorded = [reader.deserialize(raw, each.msgtype) for each, _, raw in reader.messages(imu)]
    # The queues hold the whole bag, so that a busy machine cannot decide the test.
    with Rig({"queue_depth": 12_000}) as rig, playing(rig, bag, "--speed", 100) as player:
        for count in range(0, len(recorded), 1000):
            rig.receive(count)
        rig.receive(len(recorded))
        assert player.communicate()[0] == "played 11865 samples\n"
        assert player.returncode == 0
    wanted = [each.header.stamp.sec * 10**9 + each.header.stamp.nanosec for each in recorded]
    assert np.abs(np.array(stamps(rig)) - wanted).max() < 250  # ns: a double's step, this long after 1970
    out = np.array([vector(deserialize_message(data, Imu).angular_velocity) for data in rig.replies])
    assert np.abs(out - [vector(each.angular_velocity) for each in recorded]).max() < 1 * DEG


@pytest.mark.slow
def test_play_loops_with_a_clock(tmp_path):
    path = tmp_path / "short.csv"
    recordings.write_csv(path, [parked(1, 5.0, rate_hz=10, temperature=30)])
    with Rig() as rig:
        ticks = []
        rig.driver.create_subscription(Clock, "clock", ticks.append, 100)
        with playing(rig, path, "--loop", "--clock", "--speed", 5):
            rig.receive(25)
            rig.wait(lambda: ticks, "hear the clock")
            assert rig.report(lambda report: report.numbers("Temperature [degC]") == 30)
    assert stamps(rig)[:25] == [5 * 10**9 + count % 10 * 10**8 for count in range(25)]
    assert ticks[0].clock.sec == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--speed", "0"], "--speed"),
        (["--speed", "nan"], "--speed"),
        (["--wait", "-1"], "--wait"),
        ([], "no.bag"),
    ],
)
def test_play_refuses_with_one_line(arguments, words, capsys):
    assert main(["play", "no.bag", *arguments]) == 1
    assert words in capsys.readouterr().err


@pytest.mark.slow
def test_a_bag_with_a_late_reference_plays_to_the_rates_of_apply(tmp_path):
    bags = pytest.importorskip("gyro_compensation.simulation.bags")
    road, maker = add_road(parked(120, 0.0, rate_hz=20, temperature=25), start_s=0), bags._Maker()
    late = [
        (topic, time + 1.5, message) for topic, time, message in maker.references(road) if topic != bags.ODOM
    ]
    maker.write(tmp_path / "drive", [*late, *maker.imu(road.samples)])
    options = [str(tmp_path / "drive"), "--pose-topic", bags.TRUTH, "--velocity-topic", bags.VELOCITY]
    assert main(["apply", *options, "-o", str(tmp_path / "out.csv")]) == 0
    applied = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    with Rig({"queue_depth": 5000}) as rig, playing(rig, *options, "--speed", 100):
        rig.receive(len(applied))
        assert {"Time learned from pose [s]", "Time learned from velocity [s]"} <= rig.settled().values.keys()
    live = np.array([vector(deserialize_message(data, Imu).angular_velocity) for data in rig.replies])
    assert np.percentile(np.abs(live - applied), 90) < TOLERANCE
    assert abs((live - road.truth)[-600:, 2].mean()) < 0.05 * DEG
