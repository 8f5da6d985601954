"""A task's state as bytes: a JSON header, then raw arrays. Reading it runs no code.

Stores hold these bytes, so the names of packable classes and of their fields are a format.
"""

import dataclasses
import json
import math
from typing import Any, TypeVar

import numpy as np

_Class = TypeVar("_Class", bound=type)
_CLASSES: dict[str, type] = {}
_LENGTH_BYTES = 8


def packable(cls: _Class) -> _Class:
    """Lets a dataclass or NamedTuple be part of a state."""
    _CLASSES[cls.__name__] = cls
    return cls


def pack(state: Any) -> bytes:
    arrays: list[bytes] = []
    header = json.dumps(_describe(state, arrays)).encode()
    return b"".join([len(header).to_bytes(_LENGTH_BYTES), header, *arrays])


def unpack(packed: bytes) -> Any:
    offset = _LENGTH_BYTES + int.from_bytes(packed[:_LENGTH_BYTES])

    def revive(node: dict[str, Any]) -> Any:
        nonlocal offset
        if "class" in node:
            return _CLASSES[node.pop("class")](**node)
        array = np.frombuffer(packed, node["dtype"], math.prod(node["shape"]), offset)
        offset += array.nbytes
        return array.reshape(node["shape"]).copy()

    return json.loads(packed[_LENGTH_BYTES:offset], object_hook=revive)


def _describe(value: Any, arrays: list[bytes]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value.tobytes())
        return {"dtype": value.dtype.str, "shape": value.shape}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list):
        return [_describe(entry, arrays) for entry in value]
    if (name := type(value).__name__) in _CLASSES:
        fields = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
        return {"class": name} | {f: _describe(getattr(value, f), arrays) for f in fields}
    return value
