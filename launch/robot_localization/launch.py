"""Example: the node in front of robot_localization's EKF. It takes compensate.launch.py's arguments."""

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
                "ekf_config",
                default_value=str(HERE.parent / "config/robot_localization.yaml"),
                description="the filter's parameter file",
            ),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(str(HERE / "compensate.launch.py"))),
            Node(
                package="robot_localization",
                executable="ekf_node",
                name="ekf_filter_node",
                namespace=LaunchConfiguration("namespace"),
                parameters=[LaunchConfiguration("ekf_config")],
                remappings=[
                    ("imu/data_compensated", LaunchConfiguration("output_topic")),
                    ("odom", LaunchConfiguration("odom_topic")),
                ],
                output="screen",
            ),
        ]
    )
