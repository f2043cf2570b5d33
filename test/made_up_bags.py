"""Bags of made-up messages, written and read back by rosbags."""

from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START_NS = 1_700_000_000 * 10**9
STEP_NS = 10**7
KINDS = ("ros1", "sqlite3", "mcap")
DEFINITIONS = {
    "Status": "std_msgs/Header header\nuint8 OK=1\nfloat32 voltage\nfloat32[2] temperatures\n",
    "Reading": "std_msgs/Header header\nstring raw\nsensor_msgs/Imu imu\nfloat32 temperature\n",
    "Pair": "uint8 mode\nacme_msgs/Reading left\nsensor_msgs/Imu right\n",
}


@cache
def typestore(ros1):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, definition in DEFINITIONS.items():
        store.register(get_types_from_msg(definition, f"acme_msgs/msg/{name}"))
    return store


class Messages:
    """Collects (topic, time in ns, message) for one ROS version."""

    def __init__(self, kind):
        self.kind, self.items = kind, []
        self.store = typestore(kind == "ros1")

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
        return self.pose(step, "Odometry", (0, 0, 0, 1), topic=topic, twist=self.twist(speed, turn))

    def stamped(self, step, frame):
        return self.header(START_NS + round(step * STEP_NS), frame)

    def pose(
        self, step, kind, xyzw, covariance=None, topic="/pose", *, twist=None, frames=("map", "base"), late=0
    ):
        covariance = np.zeros(36) if covariance is None else covariance
        point = self.make("geometry_msgs/Point", 7.0, 8.0, 9.0)
        parts = [self.make("geometry_msgs/Pose", point, self.make("geometry_msgs/Quaternion", *xyzw))]
        if kind != "PoseStamped":
            parts = [self.make("geometry_msgs/PoseWithCovariance", *parts, covariance)]
        if kind == "Odometry":
            moving = self.make("geometry_msgs/TwistWithCovariance", twist or self.twist(0, 0), covariance * 2)
            parts = [frames[1], *parts, moving]
        package = "nav_msgs" if kind == "Odometry" else "geometry_msgs"
        return self.add(
            topic, step + late, self.make(f"{package}/{kind}", self.stamped(step, frames[0]), *parts)
        )

    def velocity(self, step, kind, enu, covariance=None, topic="/velocity", *, frame="gps"):
        content = self.vector(enu)
        if kind != "Vector3Stamped":
            content = self.make("geometry_msgs/Twist", content, self.vector([7, 8, 9]))
        if kind == "TwistWithCovarianceStamped":
            content = self.make("geometry_msgs/TwistWithCovariance", content, covariance)
        return self.add(topic, step, self.make(f"geometry_msgs/{kind}", self.stamped(step, frame), content))

    def fix(self, step, place, covariance=None, status=0, *, frame="gps"):
        covariance = np.zeros(9) if covariance is None else covariance
        parts = self.make("sensor_msgs/NavSatStatus", status, 255), *place, covariance, 2
        return self.add("/fix", step, self.make("sensor_msgs/NavSatFix", self.stamped(step, frame), *parts))

    def write(self, path, compression=None, *, by_time=True, little_endian=True, version=9):
        if self.kind == "ros1":
            path = path.with_suffix(".bag")
            writer = rosbag1.Writer(path)
            writer.chunk_threshold = 20_000
            if compression:
                writer.set_compression(writer.CompressionFormat[compression])
        else:
            writer = rosbag2.Writer(
                path, version=version, storage_plugin=rosbag2.StoragePlugin[self.kind.upper()]
            )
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
    with AnyReader([path], default_typestore=typestore(False)) as reader:
        for connection, time, data in reader.messages():
            raw.setdefault(connection.topic, []).append((time, bytes(data)))
            if connection.msgtype.endswith("/Imu"):
                decoded.setdefault(connection.topic, []).append(reader.deserialize(data, connection.msgtype))
    return raw, decoded


def rates_of(messages):
    return np.array([[m.angular_velocity.x, m.angular_velocity.y, m.angular_velocity.z] for m in messages])
