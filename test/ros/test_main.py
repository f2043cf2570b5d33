"""Starting and stopping."""

import os
import subprocess

import pytest
from node_rig import node_with

from gyro_compensation.ros.errors import NodeError
from gyro_compensation.ros.loopback import NODE_COMMAND, PATIENCE_S, Loopback


def run(*arguments, command=NODE_COMMAND):
    return subprocess.run([*command, *arguments], capture_output=True, text=True, timeout=PATIENCE_S)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameter", "words"),
    [
        ("covariance:=most", "covariance is 'most'; it must be one of keep, max, replace"),
        ("latitude_deg:=91", "latitude_deg is 91; it must be from -90 to 90"),
        ("queue_depth:=many", "queue_depth is 'many'; it must be a whole number"),
        ("odom_from_wheels:=1", "odom_from_wheels is 1; it must be true or false"),
        ("model:=/no/such/model.onnx", "/no/such/model.onnx"),
        (f"model:={__file__}", "not an ONNX file"),
        ("state_file:=/", "state_file is the folder /"),
        ("temperature_type:=Float64", "it must look like std_msgs/msg/Float64"),
        ("temperature_type:=no_such_msgs/msg/Heat", "not installed"),
        ("model:=[]", "model is None; it must be text"),
        ("qos_overrides./cmd_vel.subscription.depth:=deep", "depth is 'deep'; it must be a whole number"),
        ("temperature_field:=celsius", "which has temperature, variance"),
    ],
)
def test_a_bad_parameter_stops_the_start_with_one_line(parameter, words):
    done = run("--ros-args", "-p", parameter)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert line.startswith("gyro_compensation_node: error: ")
    assert words in line


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--ros-args", "--params-file", "/no/such.yaml"], "/no/such.yaml"),
        (["--ros-args", "--model"], "--model"),
        (["--ros-args", "-p", "use_sim_time:=maybe"], "use_sim_time is 'maybe'"),
        (["-p", "model:=a.onnx"], "--ros-args"),
    ],
)
def test_arguments_that_ros_cannot_use(arguments, words):
    done = run(*arguments)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert words in done.stderr.splitlines()[-1]


def test_without_ros_it_says_what_is_missing():
    done = run(command=node_with("sys.modules['rclpy'] = None"))
    assert done.returncode == 1
    assert "rclpy is missing" in done.stderr


def test_help():
    assert "imu/data_raw" in run("--help").stdout


def test_a_signal_during_the_start_ends_it_cleanly():
    hook = "lambda event, details: event == 'import' and details[0] == 'rclpy' and os.kill(os.getpid(), 15)"
    done = run(command=node_with(f"import os; sys.addaudithook({hook})"))
    assert done.returncode == 0
    assert "Traceback" not in done.stderr


def test_the_loopback_helper_passes_on_the_nodes_error_and_restores_the_environment():
    before = dict(os.environ)
    with pytest.raises(NodeError, match="covariance is 'most'"), Loopback({"covariance": "most"}) as link:
        link.connect()
    assert dict(os.environ) == before
