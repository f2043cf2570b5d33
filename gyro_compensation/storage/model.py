"""The model file: one ONNX graph with its description. docs/calibration.md gives the format."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import ModelError
from ..core.units import Array, Vector
from ..papers import Forecaster, make_forecaster
from .frame import Frame
from .graph_check import Port, Signature, check_graph, read_metadata
from .model_info import METADATA_KEY, RECORDED_AXES, ROS_AXES, UNSEALED, ModelInfo, parse_info

# Trained models take some tens of kB.
MAX_MODEL_BYTES = 8 * 2**20
DRIFT_PREFIX = "drift_"
_SCALAR, _AXES = Port((1, 1), np.float64), Port((1, 3), np.float64)
_TOO_LARGE = f"it is larger than the limit of {MAX_MODEL_BYTES // 2**20} MB"
_FATAL_ONLY = 4


@dataclass(frozen=True, eq=False)
class Model:
    """A checked model file, ready to run. It holds no state, so compensators may share one."""

    info: ModelInfo
    fingerprint: str
    """SHA-256 of the file."""
    signature: Signature = field(repr=False)
    _session: Any = field(repr=False)
    _zeros: dict[str, Any] = field(repr=False)

    _frame: Frame | None = field(default=None, repr=False)

    def for_recording(self, frame: Frame | None) -> Model:
        """The same model in the axes of a recording. One whose axes are not known stays as it is."""
        if frame is None or self.info.axes != ROS_AXES:
            return self

        def turned(spread: Vector) -> Vector:
            x, y, z = frame.spread_from_ros(np.array(spread)).tolist()
            return x, y, z

        info = replace(
            self.info,
            axes=RECORDED_AXES,
            noise_density=turned(self.info.noise_density),
            scores={name: turned(score) for name, score in self.info.scores.items()},
        )
        return replace(self, info=info, _frame=frame)

    def check_owner(self, sensor_id: str) -> None:
        """Refuse to serve another unit. An empty id, here or in the file, matches any."""
        if sensor_id and self.info.sensor_id not in ("", sensor_id):
            raise ModelError(
                f"the model was trained for the sensor {self.info.sensor_id!r:.80}, and the sensor id "
                f"given is {sensor_id!r}: use this sensor's own model, or none"
            )

    def describe(self) -> str:
        return self.info.describe()

    def forecaster(self) -> Forecaster | None:
        """A fresh instance of the drift part; None if there is none."""
        if self.info.drift is None:
            return None
        return make_forecaster(self.info.drift, self.run_drift, self._frame.rotation if self._frame else None)

    def first_state(self) -> Array:
        return np.zeros(self.signature.inputs["state"].shape)

    def run_thermal(self, temperature: float, step_s: float, state: Array) -> tuple[Array, Array]:
        """The bias (3,) and the next state."""
        feeds = {"temperature": np.array([[temperature]], float), "step_s": np.array([[step_s]], float)}
        bias, state = self._run(["bias", "next_state"], {**feeds, "state": state})
        return self._frame.from_ros(bias[0]) if self._frame else bias[0], state

    def run_drift(self, feeds: Mapping[str, Any]) -> dict[str, Array]:
        """Every output of the drift network, by name. Inputs not given are zero."""
        names = [name for name in self.signature.outputs if name.startswith(DRIFT_PREFIX)]
        if not names or not feeds.keys() <= self._zeros.keys():
            raise ModelError("it lacks the drift network that its description calls for")
        typed = {name: np.asarray(value, self._zeros[name].dtype) for name, value in feeds.items()}
        return dict(zip(names, self._run(names, typed), strict=True))

    def _run(self, outputs: list[str], feeds: Mapping[str, Any]) -> list[Array]:
        try:
            # The two networks share a graph, and onnxruntime wants the inputs of both.
            return self._session.run(outputs, {**self._zeros, **feeds})
        except Exception as error:  # onnxruntime's errors have no narrower base
            raise ModelError(f"onnxruntime cannot run it: {_first_line(error)}") from error


def load_model(path: str | os.PathLike[str]) -> Model:
    path = Path(path)
    try:
        # A pipe or a device could block for ever.
        if not path.is_file():
            raise ModelError("it is not a file" if path.exists() else "there is no such file")
        with path.open("rb") as file:
            return parse_model(file.read(MAX_MODEL_BYTES + 1))
    except OSError as error:
        raise ModelError(f"cannot read the model {path}: {error.strerror or error}") from error
    except ModelError as error:
        raise ModelError(f"cannot use the model {path}: {error}") from error


def parse_model(content: bytes) -> Model:
    if len(content) > MAX_MODEL_BYTES:
        raise ModelError(_TOO_LARGE)
    try:
        metadata = read_metadata(content)
    except ModelError:
        raise ModelError("it is damaged or is not an ONNX file; `gyro-comp train` makes one") from None
    if METADATA_KEY not in metadata:
        raise ModelError("it is cut short or is not a gyro model; `gyro-comp train` makes one")
    info = parse_info(metadata[METADATA_KEY])
    if (info.checksum or info.format_version >= 3) and info.checksum != _checksum(content, info.checksum):
        raise ModelError("it is damaged or was edited, as its checksum shows: copy it again, or train again")
    if len(metadata) > 1:
        # onnxruntime can be told to take its settings from there.
        raise ModelError("it has metadata besides its description, which is not allowed")
    signature = check_graph(content)
    zeros: dict[str, Any] = {
        name: np.zeros(port.shape, port.dtype) for name, port in signature.inputs.items()
    }
    model = Model(info, hashlib.sha256(content).hexdigest(), signature, _open_session(content), zeros)
    if info.temperature_range is not None:
        _try_thermal(model, info.temperature_range)
    model.forecaster()  # raises if the drift part cannot run
    return model


def seal(content: bytes) -> bytes:
    """The file with its checksum filled in."""
    return content.replace(_checksum_entry(UNSEALED), _checksum_entry(_checksum(content, UNSEALED)))


def _checksum(content: bytes, stated: str) -> str:
    return hashlib.sha256(content.replace(_checksum_entry(stated), _checksum_entry(UNSEALED))).hexdigest()


def _checksum_entry(checksum: str) -> bytes:
    return f'"checksum": "{checksum}"'.encode()


def _open_session(content: bytes) -> Any:
    try:
        import onnxruntime
    except ImportError as error:
        raise ModelError(f"running it needs onnxruntime (pip install onnxruntime): {error}") from error
    options = onnxruntime.SessionOptions()
    # The graphs are tiny: a thread pool would only burn a robot's CPU while it waits.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.execution_mode = onnxruntime.ExecutionMode.ORT_SEQUENTIAL
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    # Never guess at onnxruntime's other format, which the check has not read.
    options.add_session_config_entry("session.load_model_format", "ONNX")
    # Run the graph as it was checked; some fused operators also lack double precision.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.log_severity_level = _FATAL_ONLY
    try:
        return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors have no narrower base
        raise ModelError(f"onnxruntime refuses it: {_first_line(error)}") from error


def _try_thermal(model: Model, temperature_range: tuple[float, float]) -> None:
    """Fail at loading, not on the road."""
    inputs, outputs = model.signature.inputs, model.signature.outputs
    state = inputs.get("state")
    found = (inputs.get("temperature"), inputs.get("step_s"), outputs.get("bias"), outputs.get("next_state"))
    if state is None or state.dtype is not np.float64 or found != (_SCALAR, _SCALAR, _AXES, state):
        raise ModelError("its graph lacks the inputs and outputs of a thermal model")
    values = model.first_state()
    for temperature in temperature_range:
        bias, values = model.run_thermal(temperature, 1.0, values)
        if not (np.isfinite(bias).all() and np.isfinite(values).all()):
            raise ModelError("its thermal model gives numbers that are not finite")


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:200]
