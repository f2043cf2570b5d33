"""Turns numpy code into ONNX nodes, so that a network is written once and equals its export."""

from __future__ import annotations

from typing import Any

import numpy as np
import onnx
from numpy.lib.mixins import NDArrayOperatorsMixin
from onnx import helper, numpy_helper

_OPERATORS = {
    "add": "Add",
    "subtract": "Sub",
    "multiply": "Mul",
    "divide": "Div",
    "true_divide": "Div",
    "matmul": "MatMul",
    "maximum": "Max",
    "minimum": "Min",
    "negative": "Neg",
    "absolute": "Abs",
    "exp": "Exp",
    "tanh": "Tanh",
}


class Trace:
    """A graph of two-dimensional double tensors, under construction."""

    def __init__(self) -> None:
        self.graph = helper.make_graph([], "gyro_compensation", [], [])

    def input(self, name: str, width: int) -> Any:
        """A stand-in for a (1, width) array."""
        self.graph.input.append(_port(name, width))
        return _Symbol(self, name)

    def output(self, name: str, value: Any, width: int) -> None:
        self.graph.node.append(helper.make_node("Identity", [self._name(value)], [name]))
        self.graph.output.append(_port(name, width))

    def node(self, operator: str, operands: Any, **attributes: Any) -> _Symbol:
        name = f"n{len(self.graph.node)}"
        inputs = [self._name(operand) for operand in operands]
        self.graph.node.append(helper.make_node(operator, inputs, [name], **attributes))
        return _Symbol(self, name)

    def constant(self, values: Any) -> _Symbol:
        name = f"c{len(self.graph.initializer)}"
        self.graph.initializer.append(numpy_helper.from_array(values, name))
        return _Symbol(self, name)

    def _name(self, operand: Any) -> str:
        known = operand if isinstance(operand, _Symbol) else self.constant(np.asarray(operand, np.float64))
        return known.name


class _Symbol(NDArrayOperatorsMixin):
    """Knows the ufuncs of _OPERATORS, `np.hstack`, and `x[:, list_of_columns]`."""

    def __init__(self, trace: Trace, name: str) -> None:
        self._trace, self.name = trace, name

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.__name__ not in _OPERATORS:
            return NotImplemented
        return self._trace.node(_OPERATORS[ufunc.__name__], operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return self._trace.node("Concat", arguments[0], axis=1) if function is np.hstack else NotImplemented

    def __getitem__(self, index: tuple[slice, Any]) -> _Symbol:
        columns = self._trace.constant(np.array(index[1], np.int64, ndmin=1))
        return self._trace.node("Gather", [self, columns], axis=1)


def _port(name: str, width: int) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, [1, width])
