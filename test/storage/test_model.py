import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import TensorProto, helper, numpy_helper

from gyro_compensation import Compensator, Settings
from gyro_compensation.core.errors import ModelError
from gyro_compensation.core.thermal.runner import Thermal
from gyro_compensation.storage.graph_check import MAX_NODES, _result
from gyro_compensation.storage.model import MAX_MODEL_BYTES, load_model, parse_model

FIXTURE = Path(__file__).parents[1] / "fixtures/model-v1.onnx"
# Trained on a simulated gyro. Never rebuild it: every later release must open this very file.
PINNED = [
    [0.009946830535, -0.007799592679, -0.02199148131],
    [0.009721772444, -0.007322920791, -0.0223756376],
    [0.008936607731, -0.001045110769, -0.01591741606],
    [0.007612073566, -0.001819653818, -0.01657475611],
    [0.005060517506, 0.01464481825, -0.01260403733],
    [0.01373498931, -0.01481212429, -0.02987151141],
]


def test_version_1_file_gives_the_outputs_it_always_gave():
    model = load_model(FIXTURE)
    thermal = Thermal(model)
    steps = [(20.0, 0.0), (21.0, 10.0), (35.0, 300.0), (30.0, 60.0), (80.0, 1.0), (-10.0, 3600.0)]
    np.testing.assert_allclose([thermal.update(*step) for step in steps], PINNED, rtol=1e-7)
    assert (model.info.method, model.info.drift_method) == ("rbf-elman", "arima-elman")
    assert model.info.temperature_range == pytest.approx((10, 50), abs=0.2)
    assert "simulated" in model.describe() and "version 1" in model.describe()
    assert model.info.axes == "recorded"


def test_version_1_file_gives_the_drift_forecast_it_always_gave():
    forecaster = load_model(FIXTURE).forecaster()
    for step in range(150):
        forecaster.update(1.0, 1e-3 * np.sin(step / np.array([7.0, 11, 3])) ** 3)
    np.testing.assert_allclose(
        forecaster.forecast(), [0.0003945094409, 2.489258603e-05, -0.0001314686283], rtol=1e-7
    )


def test_version_2_file_gives_the_outputs_it_always_gave():
    model = load_model(FIXTURE.with_name("model-v2.onnx"))
    thermal = Thermal(model)
    pinned = [
        [0.009962094953, -0.007983746366, -0.02233235558],
        [0.007956429292, -0.001073705223, -0.016946716],
        [0.005667819342, 0.01457883629, -0.0125511388],
    ]
    steps = [(20.0, 0.0), (35.0, 300.0), (80.0, 1.0)]
    np.testing.assert_allclose([thermal.update(*step) for step in steps], pinned, rtol=1e-7)
    assert (model.info.format_version, model.info.axes, model.info.method) == (2, "ros", "auto")


def test_the_file_that_release_2_0_0_wrote_gives_the_outputs_it_gave_then():
    model = load_model(FIXTURE.with_name("model-2.0.0.onnx"))
    thermal = Thermal(model)
    pinned = [
        [0.01004208033, -0.005742583144, -0.02098615625],
        [0.008766303061, 1.351361728e-4, -0.01693971574],
    ]
    np.testing.assert_allclose([thermal.update(25.0, 0.0), thermal.update(35.0, 300.0)], pinned, rtol=1e-7)
    assert (model.info.drift_method, model.info.sensor_id, model.info.checksum) == ("arma", "", "")
    model.check_owner("any")


def test_version_3_file_tells_its_origin_and_serves_only_its_own_sensor():
    model = load_model(FIXTURE.with_name("model-v3.onnx"))
    assert (model.info.sensor_id, model.info.trained_on) == ("A7", "2026-01-01")
    assert Compensator(Settings(sensor_id="A7"), model).model is Compensator(model=model).model is model
    other = Compensator(Settings(sensor_id="B2"))
    for use in (other.set_model, lambda model: Compensator(other.settings, model)):
        with pytest.raises(ModelError, match=r"trained for the sensor 'A7'.*'B2'"):
            use(model)
    assert other.model is None


@pytest.mark.slow
def test_no_flipped_bit_of_a_version_3_file_goes_unnoticed():
    content = FIXTURE.with_name("model-v3.onnx").read_bytes()
    for bit in range(8 * len(content)):
        damaged = bytearray(content)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(ModelError):
            parse_model(bytes(damaged))


def test_the_onnx_package_finds_the_file_valid():
    onnx.checker.check_model(onnx.load(FIXTURE), full_check=True)


def test_running_a_model_needs_no_training_library():
    code = (
        "import sys; from gyro_compensation.storage.model import load_model; "
        f"load_model({str(FIXTURE)!r}); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"onnx", "scipy", "google.protobuf"} & set(loaded.stdout.split())


def external_data(model):
    tensor = model.graph.initializer[0]
    tensor.ClearField("raw_data")
    tensor.data_location = TensorProto.EXTERNAL
    tensor.external_data.add(key="location", value="weights.bin")


def add_nodes(*nodes, **constants):
    def edit(model):
        model.graph.initializer.extend(numpy_helper.from_array(v, k) for k, v in constants.items())
        model.graph.node.extend(nodes)

    return edit


def describe(**changes):
    def edit(model):
        entry = model.metadata_props[0]
        entry.value = json.dumps(json.loads(entry.value) | changes)

    return edit


def symbolic_shape(model):
    model.graph.input[0].type.tensor_type.shape.dim[0].dim_param = "batch"


def not_a_number(model):
    for tensor in model.graph.initializer:
        if tensor.data_type == TensorProto.DOUBLE:
            tensor.raw_data = np.full(tuple(tensor.dims), np.nan).tobytes()


def other_input(model):
    model.graph.input[0].name = "pressure"
    model.graph.node.insert(0, helper.make_node("Identity", ["pressure"], ["temperature"]))


node = helper.make_node
EDITS = {
    "another file": external_data,
    "operator 'com.example Add'": add_nodes(node("Add", ["bias", "bias"], ["a"], domain="com.example")),
    "operator 'Loop'": add_nodes(node("Loop", [], ["a"], body=helper.make_graph([], "body", [], []))),
    "operator 'Expand'": add_nodes(node("Expand", ["bias", "size"], ["a"]), size=np.array([10**9, 3])),
    "numbers per step": add_nodes(node("Add", ["r", "c"], ["a"]), r=np.ones((1, 9000)), c=np.ones((9000, 1))),
    "computes more than": add_nodes(
        node("Identity", ["bias"], ["a0"]),
        *(node("Concat", [f"a{i}", f"a{i}"], [f"a{i + 1}"], axis=1) for i in range(40)),
    ),
    "nodes": add_nodes(*(node("Neg", ["bias"], [f"a{i}"]) for i in range(MAX_NODES))),
    "before computing": add_nodes(node("Neg", ["b"], ["a"]), node("Neg", ["a"], ["b"])),
    "twice": add_nodes(node("Neg", ["bias"], ["bias"])),
    "integers": add_nodes(node("Div", ["zero", "zero"], ["a"]), zero=np.array([0])),
    "do not fit": add_nodes(node("MatMul", ["bias", "bias"], ["a"])),
    "field 6": add_nodes(node("Neg", ["bias"], ["a"], axis=helper.make_graph([], "hidden", [], []))),
    "field 25": lambda model: model.functions.add(name="Add"),
    "field 15": lambda model: model.graph.sparse_initializer.add(),
    "opset": lambda model: model.opset_import.add(domain="com.microsoft", version=1),
    "metadata besides": lambda model: model.metadata_props.add(key="ort_config", value="{}"),
    "not a gyro model": lambda model: model.ClearField("metadata_props"),
    "fixed shape": symbolic_shape,
    "not finite": not_a_number,
    "lacks the inputs": other_input,
    "format version 4": describe(format_version=4),
    "no valid axes": describe(format_version=2, moving_s=0, axes="up"),
    "no valid temperature_range": describe(temperature_range=[50, 10]),
    "no valid noise_density": describe(noise_density=[1, -1, 1]),
    "no valid scores": describe(scores={"raw": "low"}),
    "description is damaged": describe(still_s=float("nan")),
    "drift method": describe(drift={"method": "unheard of"}),
}


@pytest.mark.parametrize("message", EDITS)
def test_a_file_that_is_not_plain_arithmetic_is_refused(message):
    model = onnx.load(FIXTURE)
    EDITS[message](model)
    with pytest.raises(ModelError, match=message):
        parse_model(model.SerializeToString())


def test_a_second_graph_appended_to_the_file_is_refused():
    extra = onnx.ModelProto(graph=helper.make_graph([node("Loop", [], ["a"])], "more", [], []))
    with pytest.raises(ModelError, match="damaged"):
        parse_model(FIXTURE.read_bytes() + extra.SerializeToString())


def test_the_description_cannot_steer_the_terminal():
    model = onnx.load(FIXTURE)
    describe(recordings=["\x1b[2Jrun.csv"])(model)
    assert "?[2Jrun.csv" in parse_model(model.SerializeToString()).describe()


def test_errors_name_the_file_and_the_cause(tmp_path):
    (tmp_path / "text").write_text("time,gx\n")
    (tmp_path / "empty").touch()
    (tmp_path / "large").write_bytes(bytes(MAX_MODEL_BYTES + 1))
    os.mkfifo(tmp_path / "pipe")
    causes = {"text": "not an ONNX", "empty": "cut short", "large": "limit of 8 MB", "pipe": "not a file"}
    for name, cause in {**causes, "absent": "no such file"}.items():
        with pytest.raises(ModelError, match=f"{name}: .*{cause}"):
            load_model(tmp_path / name)


@settings(max_examples=150)
@given(st.randoms(use_true_random=False), st.booleans())
def test_a_damaged_file_is_refused_or_runs_with_finite_output(random, cut):
    content = bytearray(FIXTURE.read_bytes())
    for _ in range(random.randint(1, 3)):
        content[random.randrange(len(content))] = random.randrange(256)
    try:
        model = parse_model(bytes(content[: random.randrange(len(content))] if cut else content))
    except ModelError as error:
        assert "\n" not in str(error)
    else:
        assert not cut
        assert np.isfinite(Thermal(model).update(25.0, 1.0)).all()


shapes = st.lists(st.integers(1, 3), min_size=1, max_size=4).map(tuple)
OPERATIONS = {
    "Add": np.add,
    "MatMul": np.matmul,
    "Gather": lambda values, indices: np.take(values, indices.astype(int), axis=-1),
}


@settings(max_examples=200)
@given(st.sampled_from(list(OPERATIONS)), shapes, shapes)
def test_predicted_shapes_are_numpys(operator, left, right):
    try:
        expected = OPERATIONS[operator](np.zeros(left), np.zeros(right)).shape
    except ValueError:
        with pytest.raises(ValueError):
            _result(operator, [left, right], -1)
    else:
        assert _result(operator, [left, right], -1) == expected
