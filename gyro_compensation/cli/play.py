"""`gyro-comp play`: publish a recording on ROS topics."""

from __future__ import annotations

import argparse
import itertools
import math
import sys
from pathlib import Path

from ..core.errors import SettingsError
from .options import add_examples, add_reading_options, open_input, read_chunks, warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a bag or a log")
    parser.add_argument("--speed", type=float, default=1.0, metavar="X", help="times real time (default: 1)")
    parser.add_argument("--loop", action="store_true", help="start again at the end, until interrupted")
    parser.add_argument("--clock", action="store_true", help="publish the stamps on /clock, for use_sim_time")
    parser.add_argument(
        "--wait",
        type=float,
        default=10.0,
        metavar="SECONDS",
        help="longest wait for a subscriber before the first sample (default: 10)",
    )
    add_reading_options(parser)
    parser.add_argument(
        "--ros-args", nargs=argparse.REMAINDER, default=[], help="remappings and the like; must come last"
    )
    add_examples(parser, "play drive.bag --speed 10", "play drive.bag --clock --fix-topic /gps/fix")


def run(arguments: argparse.Namespace) -> None:
    if not 0 < arguments.speed < math.inf:
        raise SettingsError(f"--speed is {arguments.speed:g}; it must be a number above 0")
    if not arguments.wait >= 0:
        raise SettingsError(f"--wait is {arguments.wait:g}; it must be 0 or more")
    recording = open_input(arguments.file, arguments)
    recording.use_ros_axes()

    from ..ros.player import open_player, paced, rows

    count = 0
    with open_player(arguments.ros_args, clock=arguments.clock) as player:
        passes = (read_chunks(recording) for _ in (itertools.count() if arguments.loop else [0]))
        chunks = itertools.chain.from_iterable(passes)
        first = next(chunks)
        topics = [publisher.topic_name for publisher in player.advertise(first.columns())]
        print(f"publishing {', '.join(topics)}", file=sys.stderr)
        if not player.wait_for_subscriber(arguments.wait):
            warn(f"nothing subscribes to {topics[0]}; playing all the same")
        for row in paced(rows(itertools.chain([first], chunks)), arguments.speed):
            player.publish(row)
            count += 1
        player.flush()
    print(f"played {count} samples")
