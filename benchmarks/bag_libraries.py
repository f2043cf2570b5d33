"""Our bag containers beside `rosbags` and `mcap`: speed, memory, and the yield of a bag cut in half.

python benchmarks/bag_libraries.py [--messages N]

It shows whether the reasons for keeping our own still hold. Messages are not decoded.
"""

from __future__ import annotations

import argparse
import os
import shutil
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from apply_common import bag_writer, header
from mcap.reader import NonSeekingReader, make_reader
from mcap.writer import CompressionType, Writer
from rosbags.highlevel import AnyReader

from gyro_compensation.recordings.bags.bag import Bag
from gyro_compensation.recordings.bags.mcap_output import write_mcap
from gyro_compensation.recordings.bags.ros1 import write_ros1
from gyro_compensation.recordings.bags.sqlite_file import write_sqlite

TOPIC, TYPE = "/imu/data", "sensor_msgs/msg/Imu"
Messages = Callable[[], Iterable[tuple[int, bytes]]]


def read_ours(path: Path) -> Iterator[object]:
    bag = Bag(path, lambda _: None)
    return bag.messages(bag.channels)


def read_rosbags(path: Path) -> Iterator[object]:
    with AnyReader([path]) as reader:
        yield from reader.messages()


def read_mcap(path: Path, *, scan: bool = False) -> Iterator[object]:
    with next(path.glob("*.mcap")).open("rb") as file:
        yield from (NonSeekingReader if scan else make_reader)(file).iter_messages(log_time_order=not scan)


def write_rosbags(kind: str, messages: Messages, path: Path) -> None:
    with bag_writer(path, kind, {TOPIC: TYPE}) as write:
        for stamp, data in messages():
            write(TOPIC, stamp, data)


def write_with_mcap(messages: Messages, path: Path) -> None:
    with path.open("wb") as file:
        writer = Writer(file, compression=CompressionType.NONE)
        writer.start()
        channel = writer.register_channel(TOPIC, "cdr", writer.register_schema(TYPE, "ros2msg", b""))
        for stamp, data in messages():
            writer.add_message(channel, stamp, data, stamp)
        writer.finish()


def write_ours(like: Path, messages: Messages, path: Path) -> None:
    bag = Bag(like, lambda _: None)
    rows = ((stamp, bag.channels[0], data, stamp, 0) for stamp, data in messages())
    if bag.kind == "ROS 1":
        write_ros1(path, bag.channels, rows, "")
    elif bag.kind == "mcap":
        write_mcap(path, bag.channels, rows, bag.parts, str)
    else:
        write_sqlite(path, bag.channels, rows, 9, "", str)


def count(read: Callable[[Path], Iterator[object]], path: Path) -> int:
    found = 0
    with suppress(Exception):
        for _ in read(path):
            found += 1
    return found


def cost(work: Callable[[Path], object], path: Path, messages: int) -> str:
    """CPU time of the best of three runs, and Python's peak memory in a fourth."""
    times = []
    for run in range(4):
        if run == 3:
            tracemalloc.start()
        start = time.process_time()
        work(path if path.exists() else path.with_name(f"{run}-{path.name}"))
        times.append(time.process_time() - start)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{min(times) / messages * 1e6:.1f} | {peak / 1e6:.0f}"


def compare(kind: str, total: int, folder: Path) -> None:
    rows = [
        (stamp, header(kind, stamp) + bytes(range(1, 149)) * 2) for stamp in range(0, total * 10**6, 10**6)
    ]
    messages, suffix = rows.__iter__, ".bag" * (kind == "ros1")
    sound, cut = folder / f"sound{suffix}", folder / f"cut{suffix}"
    write_rosbags(kind, messages, sound)
    (shutil.copytree if sound.is_dir() else shutil.copyfile)(sound, cut)
    largest = max(cut.iterdir(), key=os.path.getsize) if cut.is_dir() else cut
    os.truncate(largest, largest.stat().st_size // 2)
    readers = {"ours": read_ours, "rosbags": read_rosbags}
    writers = {
        "ours": partial(write_ours, sound, messages),
        "rosbags": partial(write_rosbags, kind, messages),
    }
    if kind == "mcap":
        readers |= {"mcap": read_mcap, "mcap, scanning": partial(read_mcap, scan=True)}
        writers["mcap"] = partial(write_with_mcap, messages)
    for name, read in readers.items():
        assert count(read, sound) == total
        written = cost(writers[name], folder / f"{name}{suffix}", total) if name in writers else " | "
        figures = f"{cost(partial(count, read), sound, total)} | {count(read, cut) / total:.0%} | {written}"
        print(f"| {kind} | {name} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=100_000)
    total = parser.parse_args().messages
    print(
        "| Kind | Code | Read (us) | MB | Read from its first half | Write (us) | MB |\n" + "| --- " * 7 + "|"
    )
    for kind in ("ros1", "mcap", "sqlite3"):
        with tempfile.TemporaryDirectory() as folder:
            compare(kind, total, Path(folder))


if __name__ == "__main__":
    main()
