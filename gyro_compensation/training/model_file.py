"""Writes the model file that `storage.model` reads."""

from __future__ import annotations

import onnx
from onnx import helper

from ..storage.graph_check import IR_VERSION, OPSET
from ..storage.model import parse_model, seal
from ..storage.model_info import METADATA_KEY, ModelInfo
from .thermal import elman
from .thermal.method import Curve
from .tracing import Trace


def encode_model(info: ModelInfo, curve: Curve | None = None, drift: onnx.GraphProto | None = None) -> bytes:
    """A file that has been shown to load."""
    trace = Trace()
    temperature, step_s = trace.input("temperature", 1), trace.input("step_s", 1)
    if curve is None:
        trace.output("bias", temperature * [0.0, 0.0, 0.0], 3)
    else:
        inputs, state = elman.step(temperature, step_s, trace.input("state", elman.STATE_WIDTH))
        trace.output("bias", curve(inputs), 3)
        trace.output("next_state", state, elman.STATE_WIDTH)
    if drift is not None:
        for part in ("node", "initializer", "input", "output"):
            getattr(trace.graph, part).extend(getattr(drift, part))
    model = helper.make_model(
        trace.graph,
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET)],
        producer_name="gyro_compensation",
    )
    helper.set_model_props(model, {METADATA_KEY: info.to_json()})
    content = seal(model.SerializeToString(deterministic=True))
    parse_model(content)
    return content
