"""Nothing is lost: the guard of outputs, scratch folders, and the ways in which a command can be stopped."""

import os
import signal
import subprocess
import sys

import pytest
from made_up_bags import Messages, noise

from gyro_compensation.cli import info
from gyro_compensation.cli.main import main
from gyro_compensation.cli.outputs import guard_outputs
from gyro_compensation.core.errors import OutputError
from gyro_compensation.storage.files import staged, write_whole


@pytest.fixture
def bag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Messages("sqlite3").imu(noise(20)).write(tmp_path / "bag")


@pytest.mark.parametrize("command", ["train {} -o {}", "allan {} --report {}", "compare {} --report {}"])
def test_no_name_of_a_bag_lets_an_output_replace_a_file_of_it(command, bag, tmp_path, capsys):
    files = sorted(bag.iterdir())
    before = [file.read_bytes() for file in files]
    (tmp_path / "link").symlink_to(files[0])
    os.link(files[0], tmp_path / "twin")
    for name in (bag, *files, "link"):
        for output in (*files, "link", "twin"):
            assert main(command.format(name, output).split()) == 1
            assert "the input" in capsys.readouterr().err
    assert [file.read_bytes() for file in files] == before


def test_a_bag_file_that_is_a_link_protects_what_it_points_to(bag, tmp_path):
    part = next(bag.glob("*.db3"))
    part.symlink_to(part.rename(tmp_path / "archived"))
    with pytest.raises(OutputError, match="would overwrite"):
        guard_outputs([tmp_path / "archived"], [bag])
    guard_outputs([tmp_path / "other", None, bag / "report.html"], [bag / "metadata.yaml", None])


def test_a_loop_of_links_is_named(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(OutputError, match="not a plain file"):
        guard_outputs([tmp_path / "loop"], [])


STOPPED = """
import os, pathlib, sys
from gyro_compensation.cli import info, main
from gyro_compensation.storage.files import staged
def run(arguments):
    with staged(pathlib.Path("out")) as scratch:
        scratch.write_text("half")
        os.kill(os.getpid(), int(sys.argv[1]))
info.run = run
main.main(["info", "x"])
"""


def test_a_hang_up_leaves_nothing_and_the_next_write_clears_what_a_kill_left(tmp_path):
    def stop(number):
        words = [sys.executable, "-c", STOPPED, str(int(number))]
        heed = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)  # noqa: E731
        return subprocess.run(words, cwd=tmp_path, preexec_fn=heed).returncode, len(list(tmp_path.iterdir()))

    assert stop(signal.SIGHUP) == (129, 0)
    assert stop(signal.SIGKILL) == (-9, 1)
    with staged(tmp_path / "slow") as scratch:
        scratch.write_text("under way")
        write_whole(tmp_path / "quick", "done")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "slow": "under way",
        "quick": "done",
    }


def test_running_out_of_memory_is_a_message(monkeypatch, capsys):
    monkeypatch.setattr(info, "run", lambda _: bytearray(2**60))
    assert main(["info", "x"]) == 1
    assert "out of memory" in capsys.readouterr().err


def test_a_disk_that_fills_under_the_demo_bags_is_a_message(tmp_path):
    code = (
        "import resource, sys; from gyro_compensation.cli.main import main;"
        "from gyro_compensation.simulation import bags; bags.CALIBRATION_S = 60; bags.simulated_road = list;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000));"
        "sys.exit(main(['demo', '--bag', 'bags']))"
    )
    done = subprocess.run([sys.executable, "-B", "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stderr.startswith("gyro-comp: error: cannot write bags") and done.stderr.count("\n") == 1
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
