"""A task's state as bytes: a JSON header, then raw arrays. Reading it runs no code.

Stores hold these bytes, so the tags of packable classes and the names of their fields are a format.
A change to them needs a new `VERSION`, and an upgrade in `jobs.upgrades`.
"""

import dataclasses
import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from rahmc_core.spec.base import Json, JsonObject

VERSION = 3

_Class = TypeVar("_Class", bound=type)
_CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}
_LENGTH_BYTES = 8


def packable(tag: str) -> Callable[[_Class], _Class]:
    """Lets a dataclass or NamedTuple be part of a state. The tag outlives the class's name."""

    def register(cls: _Class) -> _Class:
        _CLASSES[tag], _TAGS[cls] = cls, tag
        return cls

    return register


def pack(state: object) -> bytes:
    return write_tree({"version": VERSION, "state": state})


def unpack(packed: bytes) -> Any:
    def revive(node: JsonObject) -> object:
        return _CLASSES[node.pop("tag")](**node) if "tag" in node else node

    if (version := read_tree(packed, lambda node: node.get("version", 1))) != VERSION:
        raise ValueError(f"a state has version {version}, and this release reads {VERSION}")
    return read_tree(packed, revive)["state"]


def write_tree(tree: object) -> bytes:
    """Of dicts, lists, numbers, arrays and packable classes."""
    arrays: list[bytes] = []
    header = json.dumps(_describe(tree, arrays)).encode()
    return b"".join([len(header).to_bytes(_LENGTH_BYTES), header, *arrays])


def read_tree(packed: bytes, convert: Callable[[JsonObject], object]) -> Json:
    """Of any version. `convert` gets each dict, innermost first."""
    offset = end_of_header = _LENGTH_BYTES + int.from_bytes(packed[:_LENGTH_BYTES])

    def read(node: JsonObject) -> object:
        nonlocal offset
        if node.keys() != {"dtype", "shape"}:
            return convert(node)
        array = np.frombuffer(packed, node["dtype"], math.prod(node["shape"]), offset)
        offset += array.nbytes
        return array.reshape(node["shape"]).copy()

    return json.loads(packed[_LENGTH_BYTES:end_of_header], object_hook=read)


def _describe(value: Any, arrays: list[bytes]) -> Json:
    if isinstance(value, np.ndarray):
        arrays.append(value.tobytes())
        return {"dtype": value.dtype.str, "shape": value.shape}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list):
        return [_describe(entry, arrays) for entry in value]
    if tag := _TAGS.get(type(value)):
        fields = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
        value = {"tag": tag} | {name: getattr(value, name) for name in fields}
    if isinstance(value, dict):
        return {name: _describe(entry, arrays) for name, entry in value.items()}
    return value
