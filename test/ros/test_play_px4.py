"""`gyro-comp play` of a PX4 log, through the real node."""

import subprocess
import sys

import pytest
from node_rig import Rig, vector
from px4_logs import write_ulog
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu

pytest.importorskip("pyulog")
MAIN = "import sys; from gyro_compensation.cli.main import main; sys.exit(main())"


@pytest.mark.slow
def test_a_right_turn_with_z_down_is_published_in_ros_axes(tmp_path):
    rows = [(1 + step / 50, 0.125, 0.25, 0.5, 0, 0, -9.75) for step in range(5)]
    log = write_ulog(tmp_path / "a.ulg", {("sensor_combined", 0): rows})
    with Rig() as rig:
        rig.connect()
        words = ["play", log, "--wait", "60", "--ros-args", "-r", f"__ns:={rig.namespace}"]
        with subprocess.Popen([sys.executable, "-c", MAIN, *words], env=rig.environment):
            rig.receive(len(rows))
    message = deserialize_message(rig.replies[0], Imu)
    assert list(vector(message.angular_velocity)) == [0.125, -0.25, -0.5]
    assert message.linear_acceleration.z == 9.75
