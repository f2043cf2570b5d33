"""Bags of made-up messages, written and read back by rosbags."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START_NS = 1_700_000_000 * 10**9
STEP_NS = 10**7
KINDS = ("ros1", "sqlite3", "mcap")
STATUS = "acme_msgs/msg/Status"
STATUS_DEFINITION = "std_msgs/Header header\nuint8 OK=1\nfloat32 voltage\nfloat32[2] temperatures\n"


class Messages:
    """Collects (topic, time in ns, message) for one ROS version."""

    def __init__(self, kind):
        self.kind, self.items = kind, []
        self.store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_JAZZY)
        self.store.register(get_types_from_msg(STATUS_DEFINITION, STATUS))

    def make(self, name, *values):
        return self.store.types[name.replace("/", "/msg/")](*values)

    def header(self, time, frame="imu_link"):
        stamp = self.make("builtin_interfaces/Time", *divmod(time, 10**9))
        return self.make("std_msgs/Header", *([0] if self.kind == "ros1" else []), stamp, frame)

    def vector(self, values):
        return self.make("geometry_msgs/Vector3", *map(float, values))

    def twist(self, speed, turn):
        return self.make("geometry_msgs/Twist", self.vector([speed, 0, 0]), self.vector([0, 0, turn]))

    def add(self, topic, step, message):
        self.items.append((topic, START_NS + round(step * STEP_NS), message))
        return self

    def imu(self, rates, topic="/imu/data_raw", *, stamped=True, frame="imu_link", variance=0.0):
        accel = np.random.default_rng(0).normal([0, 0, 9.8], 0.02, (len(rates), 3))
        for step, rate in enumerate(rates):
            message = self.make(
                "sensor_msgs/Imu",
                self.header((START_NS + step * STEP_NS) * stamped, frame),
                self.make("geometry_msgs/Quaternion", 0.0, 0.0, 0.6, 0.8),
                np.full(9, -1.0 if step == 1 else 0.0),
                self.vector(rate),
                np.eye(3).ravel() * variance,
                self.vector(accel[step]),
                np.zeros(9),
            )
            self.add(topic, step, message)
        return self

    def temperature(self, step, celsius, topic="/imu/temperature"):
        return self.add(topic, step, self.make("sensor_msgs/Temperature", self.header(0), celsius, 0.0))

    def odom(self, step, speed, turn, topic="/odom"):
        point, turned = (
            self.make("geometry_msgs/Point", 0, 0, 0),
            self.make("geometry_msgs/Quaternion", 0, 0, 0, 1),
        )
        pose = self.make(
            "geometry_msgs/PoseWithCovariance", self.make("geometry_msgs/Pose", point, turned), np.zeros(36)
        )
        twist = self.make("geometry_msgs/TwistWithCovariance", self.twist(speed, turn), np.zeros(36))
        return self.add(topic, step, self.make("nav_msgs/Odometry", self.header(0), "base", pose, twist))

    def write(self, path, compression=None, *, by_time=True, little_endian=True):
        if self.kind == "ros1":
            path = path.with_suffix(".bag")
            writer = rosbag1.Writer(path)
            writer.chunk_threshold = 20_000
            if compression:
                writer.set_compression(writer.CompressionFormat[compression])
        else:
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[self.kind.upper()])
            if compression:
                writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        connections = {}
        with writer:
            for topic, time, message in sorted(self.items, key=lambda item: item[1] * by_time):
                name = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, name, typestore=self.store)
                if self.kind == "ros1":
                    data = self.store.serialize_ros1(message, name)
                else:
                    data = self.store.serialize_cdr(message, name, little_endian=little_endian)
                writer.write(connections[topic], time, data)
        return path


def noise(count, seed=0):
    return np.random.default_rng(seed).normal([0.01, -0.02, 0.005], 0.001, (count, 3))


def contents(path):
    """By topic, the (time, bytes) of its messages; and the decoded Imu messages by topic."""
    raw, decoded = {}, {}
    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_JAZZY)) as reader:
        for connection, time, data in reader.messages():
            raw.setdefault(connection.topic, []).append((time, bytes(data)))
            if connection.msgtype.endswith("/Imu"):
                decoded.setdefault(connection.topic, []).append(reader.deserialize(data, connection.msgtype))
    return raw, decoded


def rates_of(messages):
    return np.array([[m.angular_velocity.x, m.angular_velocity.y, m.angular_velocity.z] for m in messages])
