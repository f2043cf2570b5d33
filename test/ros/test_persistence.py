"""The state file, through restarts, signals, kills and bad disks."""

import resource
import signal

import pytest
from node_rig import BIAS, CLOSE, START, Rig, node_with, parked, turning

from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.units import DEG
from gyro_compensation.storage.state import restore_state, save_state

# Python tells audit hooks of each rename, which is the last step of a save.
AT_RENAME = "import os, time; sys.addaudithook(lambda event, _: event == 'os.rename' and {})"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.json"


def write_state(path, sensor="imu_link"):
    compensator = Compensator()
    compensator.process(parked(30))
    save_state(path, compensator, sensor)
    return path.read_bytes()


def saved_bias(path):
    compensator = Compensator()
    assert path.is_file()
    assert restore_state(path, compensator, "imu_link") is None
    return compensator.process(turning(2, START)).bias[-1]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_the_next_run_starts_from_it(tmp_path, number):
    path = tmp_path / "folders/that do not exist/state.json"
    with Rig({"state_file": path}) as rig:
        rig.send(parked(30))
        rig.process.send_signal(number)  # twice, as from a terminal and from `ros2 launch`
        assert rig.stop(number) == 0
    assert not any("Traceback" in line or "ERROR" in line for line in rig.log)
    with Rig({"state_file": path}) as rig:
        assert rig.subtracted(turning(3, START))[-1] == pytest.approx(BIAS, abs=CLOSE)


def test_it_saves_by_itself_and_reset_reaches_the_file(path):
    with Rig({"state_file": path, "save_period_s": 1}) as rig:
        rig.send(parked(30))
        rig.wait(lambda: path.exists() and saved_bias(path).any(), "save")
        assert rig.call("reset").success
        assert not saved_bias(path).any()


def test_save_says_why_it_cannot():
    with Rig() as rig:
        answer = rig.call("save")
    assert not answer.success
    assert "state_file is empty" in answer.message


def test_a_run_with_no_input_leaves_the_file_alone(path):
    before = write_state(path)
    with Rig({"state_file": path}) as rig:
        assert "no IMU message" in rig.call("save").message
    assert path.read_bytes() == before


@pytest.mark.parametrize("fault", ["damaged", "another sensor"])
def test_a_wrong_file_is_set_aside_with_a_warning(path, fault):
    content = write_state(path, "another_imu")
    if fault == "damaged":
        path.write_bytes(content := content[: len(content) // 2])
    with Rig({"state_file": path}) as rig:
        assert not rig.subtracted(turning(3, START)).any()
        rig.complaint(str(path))
    assert content in [other.read_bytes() for other in path.parent.iterdir() if other != path]


def test_a_full_disk_leaves_the_last_good_state(path):
    before = write_state(path)
    with Rig({"state_file": path}) as rig:
        rig.send(parked(20))
        # From here on, the kernel cuts every file that the node writes short, as a full disk does.
        limits = resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (100, limits[1]))
        assert not rig.call("save").success
        rig.complaint(f"cannot write {path}")
        assert rig.subtracted(parked(2, START + 20))[-1] == pytest.approx(BIAS, abs=CLOSE)
        assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)
        resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, limits)
        assert rig.call("save").success
        rig.report(lambda report: "cannot write" not in report.message)
        assert path.read_bytes() != before


def test_a_kill_during_a_save_leaves_the_last_good_state(path):
    before = write_state(path)
    command = node_with(AT_RENAME.format("os.kill(os.getpid(), 9)"))
    with Rig({"state_file": path}, command=command) as rig:
        rig.send(parked(20))
        assert rig.stop() == -signal.SIGKILL
    assert path.read_bytes() == before
    assert saved_bias(path) == pytest.approx(BIAS, abs=CLOSE)


@pytest.mark.slow
def test_a_disk_that_hangs_holds_up_no_sample_and_no_exit(path):
    command = node_with(AT_RENAME.format("time.sleep(1e6)"))
    with Rig({"state_file": path, "save_period_s": 1}, command=command) as rig:
        rig.send(parked(20))
        rig.complaint("the disk does not answer")
        assert rig.subtracted(parked(5, START + 20))[-1] == pytest.approx(BIAS, abs=CLOSE)
        assert rig.stop() == 0


@pytest.mark.slow
def test_two_imus_keep_separate_state_and_diagnostics(tmp_path):
    front, rear = tmp_path / "front.json", tmp_path / "rear.json"
    with Rig({"state_file": front}) as rig, Rig({"state_file": rear}, domain=rig.domain) as other:
        for second in range(0, 30, 5):
            rig.send(parked(5, START + second))
            other.send(parked(5, START + second, bias=-BIAS))
        assert rig.settled().numbers("Bias [deg/s]") * DEG == pytest.approx(BIAS, abs=CLOSE)
        assert other.settled().numbers("Bias [deg/s]") * DEG == pytest.approx(-BIAS, abs=CLOSE)
        names = {f"{each.namespace[1:]}/gyro_compensation_node: Compensation" for each in (rig, other)}
        rig.wait(lambda: names <= {report.name for report in rig.reports}, "share /diagnostics")
    assert saved_bias(front) == pytest.approx(BIAS, abs=CLOSE)
    assert saved_bias(rear) == pytest.approx(-BIAS, abs=CLOSE)
