import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import BIAS, Scene

from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.errors import OutputError, StateError
from gyro_compensation.core.faults import Fault
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.units import DEG
from gyro_compensation.storage.model import load_model
from gyro_compensation.storage.state import encode_state, restore_state, save_state

FIXTURES = Path(__file__).parents[1] / "fixtures"


def mission(seed, first_stop_s, offset=0.0):
    """A simulated warm-up with a curved bias, driven stop-and-go."""
    scene = Scene(900, 5, seed, BIAS + offset)
    celsius = 45 - 25 * np.exp(-scene.time / 400)
    scene.warm(celsius).bias += 0.001 * (celsius[:, None] - 30) ** 2
    for start in range(first_stop_s, 900, 120):
        scene.shake(start, start + 100)
    return scene


@pytest.fixture(scope="module")
def saved():
    return encode_state(mission(0, 60).run().compensator, "imu_link")


def restored(content, folder, sensor="imu_link", compensator=None):
    path, compensator = folder / "state.json", compensator or Compensator()
    path.write_bytes(content)
    return compensator, restore_state(path, compensator, sensor)


@pytest.mark.slow
def test_a_robot_calibrates_itself_by_being_used(saved, tmp_path):
    compensator, warning = restored(saved, tmp_path)
    assert warning is None
    fresh = mission(1, 8, offset=0.3).run().error(8, 350)
    assert mission(1, 8, offset=0.3).run(compensator=compensator).error(8, 350) < fresh / 2


def test_a_start_in_gentle_motion_uses_the_remembered_bias_and_noise(saved, tmp_path):
    scene = mission(1, 0).turn(0, 50, 2)
    scene.accel[:] = Scene(900, 5).shake(0, 100, accel=0.1).accel
    scene.truth[:] = np.outer(scene.during(0, 50), [0, 0, 2])
    assert scene.run(compensator=restored(saved, tmp_path)[0]).error(1, 50) < 0.06


@pytest.mark.slow
def test_what_a_reference_taught_serves_the_next_run_without_one(tmp_path):
    def never_stopping(seed):
        scene = Scene(600, 5, seed).drive(-10, 700)
        return scene.warm(45 - 25 * np.exp(-scene.time / 400))

    first = never_stopping(0)
    first.noise += 0.02 * first.truth
    compensator, _ = restored(encode_state(first.refer("pose").run().compensator), tmp_path)
    assert compensator.status().scale[2] == pytest.approx(0.02, abs=0.003)
    assert never_stopping(1).run(compensator=compensator).error(0, axes=2) < 0.16  # it moves by 0.48


def test_a_run_that_learned_nothing_hands_the_state_on(saved, tmp_path):
    assert encode_state(restored(saved, tmp_path)[0], "imu_link") == saved


def test_no_file_and_an_empty_state_give_no_warning(tmp_path):
    assert restore_state(tmp_path / "none.json", Compensator()) is None
    assert restored(encode_state(Compensator()), tmp_path)[1] is None


@given(data=st.data())
def test_any_damage_is_noticed_and_the_file_is_kept_aside(saved, tmp_path_factory, data):
    place = data.draw(st.integers(0, len(saved) - 3))
    damaged = saved[:place] + data.draw(
        st.sampled_from([b"", b"\xff" + saved[place:], b"x" + saved[place + 1 :]])
    )
    folder = tmp_path_factory.mktemp("state")
    compensator, warning = restored(damaged, folder)
    assert "set aside as state.json.unused-1" in warning
    assert [path.read_bytes() for path in folder.iterdir()] == [damaged]
    assert compensator.bias == (0, 0, 0)


def test_a_changed_digit_is_noticed(saved, tmp_path):
    content = json.loads(saved)
    content["learned"]["bias"][2] += 0.01
    assert "is damaged" in restored(json.dumps(content).encode(), tmp_path)[1]


def test_a_state_from_elsewhere_is_set_aside_with_the_reason(saved, tmp_path):
    modelled, located = (
        Compensator(model=load_model(FIXTURES / "model-v1.onnx")),
        Compensator(Settings(latitude_deg=9)),
    )
    assert "from the sensor 'imu_link', not from 'rear'" in restored(saved, tmp_path, "rear")[1]
    assert "another model" in restored(saved, tmp_path, compensator=modelled)[1]
    assert "without a latitude" in restored(saved, tmp_path, compensator=located)[1]
    assert "format version 9" in restored(saved.replace(b'version": 3', b'version": 9'), tmp_path)[1]
    assert len(list(tmp_path.iterdir())) == 4


def test_another_sensor_under_the_same_name_is_noticed_at_the_first_rest(saved, tmp_path):
    scene = Scene(10, 5, bias=(-6, 2, 1)).run(compensator=restored(saved, tmp_path)[0])
    assert scene.error(6) < 0.04
    assert Fault.OTHER_SENSOR.value in scene.compensator.status().warnings


def test_saving_to_a_missing_folder_is_a_clear_error(tmp_path):
    with pytest.raises(OutputError, match="No such file or directory"):
        save_state(tmp_path / "missing" / "state.json", Compensator())


@pytest.mark.parametrize("name", ["state-v1.json", "state-v2.json"])
def test_a_released_file_opens_whole(name, tmp_path):
    """Every later release must pass this with the file unchanged. It was saved after a simulated mission."""
    path, compensator = shutil.copy(FIXTURES / name, tmp_path), Compensator()
    assert restore_state(path, compensator, "imu_link") is None
    stored = json.loads((FIXTURES / name).read_text())["learned"]
    assert json.loads(encode_state(compensator))["learned"].items() >= stored.items()
    compensator.set_temperature(30.0)
    compensator.update(1.0, (0, 0, 0))
    np.testing.assert_allclose(
        np.array(compensator.bias) / DEG, BIAS + 5 * np.array([0.02, -0.03, 0.025]), atol=0.04
    )


def test_a_file_of_version_3_opens_whole(tmp_path):
    """It was saved after simulated tumbling with a pose, by a gyro with this matrix."""
    reading = [[1.01, 0.004, -0.006], [0.004, 0.985, 0.008], [-0.006, 0.008, 1.02]]
    path = shutil.copy(FIXTURES / "state-v3.json", tmp_path)
    with pytest.raises(StateError, match="belongs to the sensor 'A7'"):
        restore_state(path, Compensator(Settings(sensor_id="B2")))
    compensator = Compensator(Settings(sensor_id="A7"))
    assert restore_state(path, compensator, "imu_link") is None
    stored = json.loads((FIXTURES / "state-v3.json").read_text())["learned"]
    assert json.loads(encode_state(compensator))["learned"].items() >= stored.items()
    compensator.set_temperature(30.0)
    compensator.update(1.0, (0, 0, 0))
    np.testing.assert_allclose(compensator.bias, [0.0115, -0.0225, 0.017], atol=0.03 * DEG)
    np.testing.assert_allclose(np.linalg.inv(compensator.status().matrix), reading, atol=1e-3)


def test_the_state_and_the_model_that_release_2_0_0_wrote_open_whole_together(tmp_path):
    """The figures are what that release gave. The mission was simulated."""
    path = shutil.copy(FIXTURES / "state-2.0.0.json", tmp_path)
    compensator = Compensator(Settings(sensor_id="A7"), load_model(FIXTURES / "model-2.0.0.onnx"))
    assert restore_state(path, compensator, "imu_link") is None
    compensator.set_temperature(35.0)
    compensator.update(1.0, (0, 0, 0))
    np.testing.assert_allclose(compensator.bias, [0.0154459, -0.0158492, 0.0188114], atol=0.02 * DEG)
    assert compensator.status().scale[2] == pytest.approx(0.01563, abs=1e-4)


@pytest.mark.parametrize(("written", "given"), [("A7", "A7"), ("A7", ""), ("", "A7"), ("A7", "B2")])
def test_only_two_different_sensor_ids_refuse_a_state(written, given, saved, tmp_path):
    owner = restored(saved, tmp_path, compensator=Compensator(Settings(sensor_id=written)))[0]
    content, compensator = encode_state(owner), Compensator(Settings(sensor_id=given))
    if given == "B2":
        with pytest.raises(StateError, match=r"belongs to the sensor 'A7'.*'B2'"):
            restored(content, tmp_path, compensator=compensator)
        assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]
    else:
        assert restored(content, tmp_path, compensator=compensator)[1] is None
        assert compensator.bias == owner.bias != (0, 0, 0)


def test_a_link_stays_a_link_through_setting_aside_and_saving(tmp_path):
    (tmp_path / "disk").mkdir()
    (real := tmp_path / "disk/unit.json").write_text("damaged")
    (link := tmp_path / "state.json").symlink_to(real)
    assert "unit.json.unused-1" in restore_state(link, Compensator())
    for _ in range(2):
        save_state(link, Compensator())
        assert link.is_symlink() and real.read_bytes() == encode_state(Compensator())


def test_a_robot_that_only_ever_idles_keeps_its_bias_and_reports_its_vibration(tmp_path):
    scene = Scene(60, 100).shake(0, 60).say("stationary", 0, 60, 1).run()
    np.testing.assert_allclose(np.sqrt(scene.compensator.variance) / DEG, 1.0, rtol=0.25)
    compensator, _ = restored(encode_state(scene.compensator), tmp_path)
    assert compensator.bias == pytest.approx(scene.compensator.bias)
    assert Scene(10, 100, bias=(1, 1, 1)).run(compensator=compensator).error(6) < 0.04
