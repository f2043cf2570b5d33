"""`info` on many models."""

import json

import numpy as np
import pytest

from gyro_compensation.cli.main import main
from gyro_compensation.core.units import DEG
from gyro_compensation.storage.model_info import ModelInfo
from gyro_compensation.training.model_file import encode_model
from gyro_compensation.training.thermal import elman

ODD = {
    3: ("noise", {"noise": 0.02}),
    5: ("residual", {"residual": 0.05}),
    8: ("bias", {"bias": 6.0}),
    9: ("slope", {"slope": -0.02}),
    12: ("span", {"hottest": 20.0}),
    14: ("", {"residual": 0.001}),
}


def unit(path, seed, noise=0.007, residual=0.01, bias=0.0, slope=0.02, hottest=50.0):
    """A made-up calibration with a batch's ordinary scatter."""
    rng = np.random.default_rng(seed)
    offset, slopes = rng.normal(bias, 0.5, 3) * DEG, rng.normal(slope, 0.003, 3) * DEG
    info = ModelInfo(
        method="polynomial",
        temperature_range=(0.0, hottest + rng.normal()),
        noise_density=tuple(rng.normal(noise, 3e-4, 3) * DEG),
        scores={"held_out": tuple(rng.uniform(0.8, 1.2, 3) * residual * DEG)},
        sensor_id=f"U{seed}",
    )
    path.write_bytes(
        encode_model(info, lambda inputs: (inputs[:, [elman.TEMPERATURE]] - 25) * slopes + offset)
    )
    return str(path), offset, slopes


def test_the_odd_units_of_a_batch_are_marked_and_a_damaged_file_hides_none(tmp_path, capsys):
    files, offsets, slopes = zip(
        *(unit(tmp_path / f"{n}.onnx", n, **ODD.get(n, ("", {}))[1]) for n in range(20)), strict=True
    )
    assert main(["info", *files, "--json"]) == 0
    units = json.loads(capsys.readouterr().out)["units"]
    assert [" ".join(each["stands_out"]) for each in units] == [ODD.get(n, [""])[0] for n in range(20)]
    assert np.array([each["bias"] for each in units]) == pytest.approx(np.array(offsets))
    assert np.array([each["slope"] for each in units]) == pytest.approx(np.array(slopes))

    (tmp_path / "bad.onnx").write_text("?")
    assert main(["info", str(tmp_path / "bad.onnx"), *files, unit(tmp_path / "twin.onnx", 0)[0]]) == 1
    printed = capsys.readouterr()
    assert "bad.onnx" in printed.err and "Standing out: 7 of 21 units." in printed.out
    assert [line.split()[1] for line in printed.out.splitlines() if "* same id" in line] == ["U0", "U0"]
