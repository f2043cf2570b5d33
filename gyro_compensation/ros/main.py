"""Entry point of `gyro_compensation_node`."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import time
from typing import Any

from ..core.errors import GyroCompensationError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# How soon an idle node notices that it should stop.
POLL_S = 0.2
# Time to answer what is still queued at the stop, such as the end of a fast replay.
DRAIN_S = 0.5
# The longest that Python lets another thread keep a sample waiting. Its default is 5 ms.
SWITCH_INTERVAL_S = 1e-4
USAGE = """\
usage: gyro_compensation_node [--ros-args [-p NAME:=VALUE]... [-r FROM:=TO]... [--params-file FILE]]

Subscribes to imu/data_raw and publishes imu/data_compensated, with the gyro's bias removed.
Topics, parameters and services are listed in docs/node.md."""


def main() -> int:
    if {"-h", "--help"} & set(sys.argv[1:]):
        print(USAGE)
        return 0
    # Our own handlers, in place before the slow imports: rclpy's would shut ROS down under the
    # threads that still use it.
    signals: list[int] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda received, _: signals.append(received))
    # The matrices are tiny; a pool of spinning BLAS threads would only take CPU from the robot.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _run(signals)
    except GyroCompensationError as error:
        return _fail(str(error))
    except ModuleNotFoundError as error:
        return _fail(f"the Python module {error.name} is missing: see the README's Install section")
    finally:
        # A terminal and `ros2 launch` each send a SIGINT; the second must not spoil a clean exit.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


def _run(signals: list[int]) -> None:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from .node import CompensationNode
    from .session import fewer_wake_ups, start_ros

    start_ros(sys.argv)
    try:
        with fewer_wake_ups():
            node = CompensationNode()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        stopping, alarm = threading.Event(), node.create_guard_condition(lambda: None)
        keeper = threading.Thread(target=_keep_house, args=(executor, node, stopping), name="housekeeping")
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        gc.freeze()  # or each full collection would walk all the imported modules, for many milliseconds
        keeper.start()
        try:
            while not signals:
                node.pump_once(POLL_S)
            end = time.monotonic() + DRAIN_S
            while node.pump_once(0.0) and time.monotonic() < end:
                pass
        finally:
            stopping.set()
            alarm.trigger()
            keeper.join()
            node.close()
            executor.shutdown()
            node.destroy_node()
    finally:
        rclpy.shutdown()


def _keep_house(executor: Any, node: Any, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            executor.spin_once()
        except Exception as error:  # such as the answer to a client that has left
            node.get_logger().error(f"a service or a report failed: {error!r}", throttle_duration_sec=10)


def _fail(message: str) -> int:
    print(f"gyro_compensation_node: error: {message}", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
