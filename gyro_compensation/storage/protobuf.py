"""Just enough of the protobuf wire format to inspect a model file on a robot that lacks `onnx`."""

from __future__ import annotations

from collections.abc import Mapping

from ..core.errors import ModelError

_VARINT, _BYTES = 0, 2
_MAX_VARINT_BYTES = 10
# Far above any model of ours, and low enough that a file of empty fields is refused at once.
_MAX_FIELDS = 20_000
_DAMAGED = "it is damaged or is not an ONNX file"


class ProtoMessage:
    """The fields of one message, by name. A field that `names` does not list is refused."""

    def __init__(self, content: bytes, kind: str, names: Mapping[int, str]) -> None:
        self._fields: dict[str, list[int | bytes]] = {name: [] for name in names.values()}
        position = 0
        for _ in range(_MAX_FIELDS):
            if position == len(content):
                return
            key, position = _varint(content, position)
            value, position = _value(content, position, key & 7)
            if key >> 3 not in names:
                raise ModelError(f"its {kind} uses ONNX field {key >> 3}, which is not allowed")
            self._fields[names[key >> 3]].append(value)
        raise ModelError(f"its {kind} has more than {_MAX_FIELDS} fields")

    def has(self, name: str) -> bool:
        return bool(self._fields[name])

    def blobs(self, name: str) -> list[bytes]:
        values = [value for value in self._fields[name] if isinstance(value, bytes)]
        if len(values) != len(self._fields[name]):
            raise ModelError(_DAMAGED)
        return values

    def blob(self, name: str) -> bytes:
        # Protobuf merges repeats of a single field, so onnxruntime would see what we had not checked.
        values = self.blobs(name)
        if len(values) > 1:
            raise ModelError(_DAMAGED)
        return values[0] if values else b""

    def texts(self, name: str) -> list[str]:
        return [_text(value) for value in self.blobs(name)]

    def text(self, name: str) -> str:
        return _text(self.blob(name))

    def integers(self, name: str) -> list[int]:
        values = [value for value in self._fields[name] if isinstance(value, int)]
        if len(values) != len(self._fields[name]):
            raise ModelError(_DAMAGED)
        return [value - (1 << 64) if value >> 63 else value for value in values]

    def integer(self, name: str) -> int:
        values = self.integers(name)
        if len(values) > 1:
            raise ModelError(_DAMAGED)
        return values[0] if values else 0


def _varint(content: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(content[position : position + _MAX_VARINT_BYTES]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80 and value >> 64 == 0:
            return value, position + index + 1
    raise ModelError(_DAMAGED)


def _value(content: bytes, position: int, wire_type: int) -> tuple[int | bytes, int]:
    if wire_type == _VARINT:
        return _varint(content, position)
    # No field that we allow has a fixed width.
    if wire_type != _BYTES:
        raise ModelError(_DAMAGED)
    size, position = _varint(content, position)
    if position + size > len(content):
        raise ModelError(_DAMAGED)
    return content[position : position + size], position + size


def _text(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        raise ModelError(_DAMAGED) from None
