"""The launch files under a real `ros2 launch`. The package must be built and its workspace sourced."""

import math
import shutil
import time
from dataclasses import replace

import pytest
from node_rig import BIAS, CLOSE, Rig, parked
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu
from std_msgs.msg import Bool

from gyro_compensation.ros.loopback import PATIENCE_S
from gyro_compensation.ros.player import paced, rows
from gyro_compensation.ros.qos import LATCHED

pytest.importorskip("launch_ros")

from ament_index_python import get_packages_with_prefixes

if not shutil.which("ros2") or "gyro_compensation" not in get_packages_with_prefixes():
    pytest.skip("the package is not in a sourced workspace", allow_module_level=True)

pytestmark = pytest.mark.slow

OUTER = """
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

def include():
    path = get_package_share_directory("gyro_compensation") + "/launch/compensate.launch.py"
    return IncludeLaunchDescription(PythonLaunchDescriptionSource(path))

def generate_launch_description():
    return LaunchDescription([GroupAction([include()]), GroupAction([PushRosNamespace("robot"), include()])])
"""


class Launched(Rig):
    """The rig, with `ros2 launch` where the node's command would be."""

    def __init__(self, file, **arguments):
        super().__init__()
        arguments = {"namespace": self.namespace, **arguments}
        words = [f"{name}:={value}" for name, value in arguments.items() if value is not None]
        # Told that no terminal will do so, launch passes the signal on to its nodes.
        package = ["gyro_compensation"] if isinstance(file, str) else []
        self._command = ["ros2", "launch", "--noninteractive", *package, str(file), *words]

    def waiting(self, topic):
        return self.report(lambda report: f"waiting for {self.namespace}/{topic}" in report.message)


@pytest.fixture(autouse=True)
def ros_home(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    return tmp_path


def test_the_robot_launch_file_keeps_state_under_ros_home(ros_home, model):
    with Launched("compensate.launch.py", model=model) as rig:
        assert rig.subtracted(parked(20, temperature=25))[-1] == pytest.approx(BIAS, abs=CLOSE)
        assert rig.settled().values["Model"] == str(model)
        assert rig.stop() == 0
    assert (ros_home / "gyro_compensation" / rig.namespace[1:] / "state.json").is_file()
    assert "finished cleanly" in "".join(rig.log)


def test_a_config_is_obeyed_unless_an_argument_says_otherwise(tmp_path, model):
    config = tmp_path / "robot.yaml"
    config.write_text(f"/**:\n  ros__parameters:\n    model: /no/such.onnx\n    state_file: {tmp_path}/own\n")
    with Launched("compensate.launch.py", config=config, model=model, imu_topic="xsens/data") as rig:
        report = rig.waiting("xsens/data")
    assert (report.values["Model"], report.values["State file"]) == (str(model), f"{tmp_path}/own")


def test_the_settings_for_a_navigation_stack(tmp_path):
    pytest.importorskip("vqf")
    (config := tmp_path / "robot.yaml").write_text(
        "/**:\n  ros__parameters:\n    driver_accel_unit: g\n    accel_covariance: max\n    sensor_id: A-17\n"
        "    max_drift_deg_per_min: 3\n    gyro_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.1]\n"
    )
    samples, ready = parked(20), []
    samples.rate[-50:, 2] += 1.0
    with Launched(
        "compensate.launch.py", config=config, orientation="estimate", hold_until_ready=True
    ) as rig:
        rig.driver.create_subscription(Bool, "imu/ready", lambda message: ready.append(message.data), LATCHED)
        rig.connect(rig.player.advertise(["rate"]))
        rig.wait(lambda: ready, "say that it is not ready")
        for row in paced(rows([replace(samples, accel=samples.accel / 9.80665)]), 10):
            rig.player.publish(row)
        rig.wait(lambda: ready[-1], "be ready")
        while rig.pump.deliver(0.5):
            pass
    still, last = (deserialize_message(rig.replies[row], Imu) for row in (-51, -1))
    assert not ready[0] and 500 < len(rig.replies) < 900
    assert last.angular_velocity.z == pytest.approx(1.1, abs=0.01)
    assert 2 * (math.asin(last.orientation.z) - math.asin(still.orientation.z)) == pytest.approx(
        1.1, abs=0.01
    )
    assert last.orientation_covariance[8] > 0
    assert last.linear_acceleration.z == pytest.approx(9.8, abs=0.1)
    assert last.linear_acceleration_covariance[8] == pytest.approx(0.02**2, rel=0.4)


def test_the_state_file_can_be_switched_off():
    with Launched("compensate.launch.py", state_file="none") as rig:
        assert rig.report().values["State file"] == ""


def test_a_missing_config_stops_the_launch():
    with Launched("compensate.launch.py", config="/no/such.yaml") as rig:
        assert rig.process.wait(PATIENCE_S) != 0
    assert "/no/such.yaml" in "".join(rig.log)


def test_the_replay_launch_file_plays_a_bag_and_ends(data, ros_home):
    end = time.monotonic() + 2 * PATIENCE_S
    with Launched("replay.launch.py", bag=data / "bags/microstrain-moving", speed=10) as rig:
        while rig.pump.deliver(0.1) or rig.process.poll() is None:
            assert time.monotonic() < end
        assert (len(rig.replies), rig.process.returncode) == (3331, 0)
    assert "played 3331 samples" in "".join(rig.log)
    assert not (ros_home / "gyro_compensation").exists()


def test_with_no_arguments_and_inside_a_pushed_namespace(ros_home):
    outer = ros_home / "outer.launch.py"
    outer.write_text(OUTER)
    with Launched(outer, namespace=None) as rig:
        for folder in ("", "robot"):
            rig.namespace = f"/{folder}".rstrip("/")
            report = rig.waiting("imu/data_raw")
            assert report.values["State file"] == str(ros_home / "gyro_compensation" / folder / "state.json")


def test_two_imus(ros_home):
    with Launched("two_imus.launch.py") as rig:
        for side in ("front", "rear"):
            rig.namespace = f"/{side}"
            report = rig.waiting("imu/data_raw")
            assert report.values["State file"] == str(ros_home / f"gyro_compensation/{side}/state.json")
        assert rig.driver.count_subscribers("/odom") == 2


ROBOT = """<launch>
  <arg name="model" default="robot.urdf"/>
  <arg name="orientation" default="landscape"/>
  <arg name="namespace" default="robot"/>
  <group>
    <push-ros-namespace namespace="$(var namespace)"/>
    <include file="$(find-pkg-share gyro_compensation)/launch/compensate.launch.py"/>
    <include file="$(find-pkg-share gyro_compensation)/launch/compensate.launch.py">
      <arg name="namespace" value="mast"/>
      <arg name="imu_topic" value="xsens/data"/>
    </include>
  </group>
</launch>"""


def test_included_twice_from_a_robots_xml_file(ros_home):
    (outer := ros_home / "robot.launch.xml").write_text(ROBOT)
    with Launched(outer, namespace=None) as rig:
        for namespace, topic in (("/robot", "imu/data_raw"), ("/robot/mast", "xsens/data")):
            rig.namespace = namespace
            assert rig.waiting(topic).values["Model"] == ""


FLEET = """<launch>
  <arg name="model" default="robot.urdf"/>
  <group><push-ros-namespace namespace="one"/>{include}</group>
  <group><push-ros-namespace namespace="two"/>{include}</group>
</launch>"""
INCLUDE = """<include file="$(find-pkg-share gyro_compensation)/launch/{}.launch.py">{}</include>"""


@pytest.mark.parametrize(
    ("file", "needs", "side"),
    [
        ("two_imus", "gyro_compensation", "/rear"),
        ("robot_localization", "robot_localization", ""),
        ("madgwick", "imu_filter_madgwick", ""),
    ],
)
def test_an_example_included_twice(file, needs, side, ros_home):
    if needs not in get_packages_with_prefixes():
        pytest.skip(f"needs {needs}")
    (outer := ros_home / "fleet.launch.xml").write_text(FLEET.format(include=INCLUDE.format(file, "")))
    with Launched(outer, namespace=None) as rig:
        for robot in ("/one", "/two"):
            rig.namespace = robot + side
            assert rig.waiting("imu/data_raw").values["Model"] == ""
        assert "process has died" not in "".join(rig.log)


def test_the_replay_included_twice(data, ros_home):
    bag = f'<arg name="bag" value="{data}/bags/microstrain-moving"/>'
    (outer := ros_home / "fleet.launch.xml").write_text(FLEET.format(include=INCLUDE.format("replay", bag)))
    with Launched(outer, namespace=None) as rig:
        for robot in ("/one", "/two"):
            rig.namespace = robot
            assert rig.report(lambda report: int(report.values["Messages"]) > 100).values["Model"] == ""
