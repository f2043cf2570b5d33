"""Example: the node in front of imu_filter_madgwick. It takes compensate.launch.py's arguments."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

HERE = Path(__file__).parent


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "filter_config",
                default_value=str(HERE.parent / "config/madgwick.yaml"),
                description="the filter's parameter file",
            ),
            DeclareLaunchArgument(
                "filter_topic",
                default_value="imu/data",
                description="the filter's output; change it if the driver publishes there",
            ),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(str(HERE / "compensate.launch.py"))),
            Node(
                package="imu_filter_madgwick",
                executable="imu_filter_madgwick_node",
                name="imu_filter",
                namespace=LaunchConfiguration("namespace"),
                parameters=[LaunchConfiguration("filter_config")],
                remappings=[
                    ("imu/data_raw", LaunchConfiguration("output_topic")),
                    ("imu/data", LaunchConfiguration("filter_topic")),
                ],
                output="screen",
            ),
        ]
    )
