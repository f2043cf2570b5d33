"""The node refuses the files of another unit."""

import subprocess
from pathlib import Path

import pytest

from gyro_compensation import Compensator, Settings, save_state
from gyro_compensation.ros.loopback import NODE_COMMAND, PATIENCE_S


@pytest.mark.parametrize("parameter", ["model", "state_file"])
def test_another_units_file_stops_the_start(parameter, tmp_path):
    save_state(tmp_path / "state.json", Compensator(Settings(sensor_id="A7")))
    files = {
        "model": Path(__file__).parents[1] / "fixtures/model-v3.onnx",
        "state_file": tmp_path / "state.json",
    }
    words = ["--ros-args", "-p", "sensor_id:=B2", "-p", f"{parameter}:={files[parameter]}"]
    done = subprocess.run([*NODE_COMMAND, *words], capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 1
    assert "the sensor 'A7', and the sensor id given is 'B2'" in done.stderr.splitlines()[-1]
