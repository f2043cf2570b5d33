"""Example: two IMUs, on /front/imu/data_raw and /rear/imu/data_raw, with one robot's odometry."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription

HERE = Path(__file__).parent
SHARED_TOPICS = {"odom_topic": "/odom", "cmd_vel_topic": "/cmd_vel", "stationary_topic": "/stationary"}


def generate_launch_description() -> LaunchDescription:
    config = DeclareLaunchArgument(
        "config",
        default_value=str(HERE.parent / "config/two_imus.yaml"),
        description="parameter file, with a section for each namespace",
    )
    return LaunchDescription([config, one_imu("front"), one_imu("rear")])


def one_imu(namespace: str) -> GroupAction:
    """The group keeps one IMU's arguments from reaching the other."""
    source = PythonLaunchDescriptionSource(str(HERE / "compensate.launch.py"))
    arguments = {"namespace": namespace, **SHARED_TOPICS}
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])
