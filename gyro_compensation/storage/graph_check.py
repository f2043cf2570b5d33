"""Proof that an ONNX file is plain, bounded arithmetic, made before onnxruntime sees it.

Everything is refused unless it is listed here. That leaves no external data, custom operator,
function, loop or shape that depends on values, so the size of every tensor is known in advance.
The field numbers are those of `onnx.proto`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.errors import ModelError
from .protobuf import ProtoMessage

# onnxruntime has opened these since 1.6.
OPSET, IR_VERSION = 13, 7
MAX_NODES = 2000
# Numbers held or computed in one call: at most 32 MB and some milliseconds.
MAX_WORK = 4_000_000
MAX_RANK = 4

UNARY = ("Abs", "Exp", "Identity", "Log", "Neg", "Sigmoid", "Sqrt", "Tanh")
BINARY = ("Add", "Div", "Max", "Min", "Mul", "Sub")
OPERATORS = (*UNARY, *BINARY, "Concat", "Gather", "MatMul")

Shape = tuple[int, ...]

_FLOAT, _INT64, _DOUBLE = 1, 7, 11
_MODEL = {1: "ir", 2: "producer", 3: "release", 6: "doc", 7: "graph", 8: "opset", 14: "metadata"}
_GRAPH = {1: "node", 2: "name", 5: "initializer", 10: "doc", 11: "input", 12: "output"}
_NODE = {1: "input", 2: "output", 3: "name", 4: "operator", 5: "attribute", 7: "domain"}
_TENSOR = {
    **{1: "dims", 2: "type", 4: "floats", 7: "integers", 8: "name", 9: "raw", 10: "doubles"},
    **{13: "external", 14: "location"},
}


@dataclass(frozen=True)
class Port:
    shape: Shape
    dtype: type


@dataclass(frozen=True)
class Signature:
    inputs: dict[str, Port]
    outputs: dict[str, Port]


def read_metadata(content: bytes) -> dict[str, str]:
    """Read apart from the check, so that a foreign or newer file is named as such."""
    fields = {number: str(number) for number in range(1, 64)} | _MODEL
    blobs = ProtoMessage(content, "model", fields).blobs("metadata")
    entries = [ProtoMessage(blob, "metadata", {1: "key", 2: "value"}) for blob in blobs]
    return {entry.text("key"): entry.text("value") for entry in entries}


def check_graph(content: bytes) -> Signature:
    """The inputs and outputs of a harmless model; ModelError for any other."""
    model = ProtoMessage(content, "model", _MODEL)
    opsets = [ProtoMessage(blob, "opset", {1: "domain", 2: "version"}) for blob in model.blobs("opset")]
    if [(opset.text("domain"), opset.integer("version")) for opset in opsets] != [("", OPSET)]:
        raise ModelError(f"it asks for operators other than those of ONNX opset {OPSET}")
    graph = ProtoMessage(model.blob("graph"), "graph", _GRAPH)
    if max(len(graph.blobs(name)) for name in ("node", "initializer", "input", "output")) > MAX_NODES:
        raise ModelError(f"its graph has more than {MAX_NODES} nodes")
    inputs = [_port(blob) for blob in graph.blobs("input")]
    tensors = _Tensors()
    for name, port in inputs:
        tensors.define(name, port.shape)
    for blob in graph.blobs("initializer"):
        tensors.add_constant(ProtoMessage(blob, "tensor", _TENSOR))
    for blob in graph.blobs("node"):
        tensors.apply(ProtoMessage(blob, "node", _NODE))
    outputs = dict(_port(blob) for blob in graph.blobs("output"))
    for name, port in outputs.items():
        if tensors.shape(name) != port.shape:
            raise ModelError(f"its output {name!r} does not have the shape it declares")
    return Signature(dict(inputs), outputs)


class _Tensors:
    """The shape of every tensor so far, and the work they add up to."""

    def __init__(self) -> None:
        self._shapes: dict[str, Shape] = {}
        self._integers: set[str] = set()
        self._work = 0

    def shape(self, name: str) -> Shape:
        if name not in self._shapes:
            raise ModelError(f"its graph uses {name!r} before computing it")
        return self._shapes[name]

    def define(self, name: str, shape: Shape, work_per_element: int = 1) -> None:
        if not name or name in self._shapes:
            raise ModelError(f"its graph defines {name!r} twice")
        if len(shape) > MAX_RANK or min(shape, default=1) < 1:
            raise ModelError(f"its tensor {name!r} does not have a plain, fixed shape")
        self._work += math.prod(shape) * work_per_element
        if self._work > MAX_WORK:
            raise ModelError(f"its graph computes more than {MAX_WORK} numbers per step")
        self._shapes[name] = shape

    def add_constant(self, tensor: ProtoMessage) -> None:
        if tensor.has("external") or tensor.integer("location"):
            raise ModelError("it refers to data in another file, which is not allowed")
        if tensor.integer("type") not in (_FLOAT, _INT64, _DOUBLE):
            raise ModelError("it holds a tensor that is not float, double or int64")
        if tensor.integer("type") == _INT64:
            self._integers.add(tensor.text("name"))
        self.define(tensor.text("name"), tuple(tensor.integers("dims")))

    def apply(self, node: ProtoMessage) -> None:
        operator = node.text("operator")
        if node.text("domain") or operator not in OPERATORS:
            name = f"{node.text('domain')} {operator}".strip()
            raise ModelError(f"it uses the operator {name[:60]!r}, which is not allowed")
        names = node.texts("input")
        # An integer division by zero would end the process.
        if self._integers.intersection(names[:1] if operator == "Gather" else names):
            raise ModelError("it uses integers other than as the indices of Gather")
        shapes = [self.shape(name) for name in names]
        try:
            (output,) = node.texts("output")
            shape = _result(operator, shapes, _axis(node))
        except (ValueError, IndexError):
            raise ModelError(f"one of its {operator} nodes has inputs that do not fit") from None
        self.define(output, shape, shapes[0][-1] if operator == "MatMul" else 1)


def _result(operator: str, shapes: list[Shape], axis: int) -> Shape:
    if operator in UNARY:
        (only,) = shapes
        return only
    if operator in ("Concat", "Gather"):
        axis = range(len(shapes[0]))[axis]
        before, after = shapes[0][:axis], shapes[0][axis + 1 :]
        if operator == "Concat":
            return (*before, sum(shape[axis] for shape in shapes), *after)
        _, indices = shapes
        return (*before, *indices, *after)
    left, right = shapes
    if operator in BINARY:
        return np.broadcast_shapes(left, right)
    if left[-1] != right[-min(2, len(right))]:
        raise ValueError
    # As in numpy, a vector operand contributes no dimension of its own.
    columns = right[-1:] if len(right) > 1 else ()
    return (*np.broadcast_shapes(left[:-2], right[:-2]), *left[-2:-1], *columns)


def _axis(node: ProtoMessage) -> int:
    attribute = ProtoMessage(node.blob("attribute"), "attribute", {1: "name", 3: "value", 20: "type"})
    if node.has("attribute") and attribute.text("name") != "axis":
        raise ModelError("one of its nodes has an attribute other than axis")
    return attribute.integer("value")


def _port(content: bytes) -> tuple[str, Port]:
    port = ProtoMessage(content, "input or output", {1: "name", 2: "type"})
    kind = ProtoMessage(port.blob("type"), "type", {1: "tensor"})
    tensor = ProtoMessage(kind.blob("tensor"), "type", {1: "element", 2: "shape"})
    dims = ProtoMessage(tensor.blob("shape"), "shape", {1: "dim"}).blobs("dim")
    shape = tuple(ProtoMessage(dim, "shape", {1: "size", 2: "symbol"}).integer("size") for dim in dims)
    dtype = {_FLOAT: np.float32, _DOUBLE: np.float64}.get(tensor.integer("element"))
    if dtype is None or not tensor.has("shape"):
        raise ModelError(f"its input or output {port.text('name')!r} is not a float tensor of fixed shape")
    return port.text("name"), Port(shape, dtype)
