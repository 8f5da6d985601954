"""Numbers and nested lists of them, as NumPy arrays."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from rahmc_core.spec.arithmetic import worked_out
from rahmc_core.spec.base import Json

MAX_AXES = 16

_LISTS = (list, tuple)
_BOOLEANS = (bool, np.bool_)
_INTEGERS = (int, np.integer, *_BOOLEANS)
_NUMBERS = (float, np.floating, *_INTEGERS)


def to_array(given: Json) -> np.ndarray:
    """A finite bool, int64 or float64 array, or a ValueError that names the faulty entry."""
    array = _read(given)
    if not np.isfinite(array).all():
        _refuse_nan(array)
        at = first_index(np.isinf(array))
        raise ValueError(f"{describe_entry(at)} is infinite: only finite numbers can be given")
    return array


def first_index(mask: np.ndarray) -> tuple[int, ...]:
    return _unravel(int(np.argmax(mask)), mask.shape)


def describe_entry(index: Sequence[int]) -> str:
    return f"entry [{', '.join(map(str, index))}]" if index else "the value"


def _unravel(flat: int, shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(flat, shape))


def _refuse_nan(array: np.ndarray) -> None:
    if np.isnan(array).any():
        at = first_index(np.isnan(array))
        raise ValueError(f"{describe_entry(at)} is missing (NaN): drop it or fill it in")


def _read(given: Json, no_bound: float | None = None) -> np.ndarray:
    """Only a bound has `no_bound`. Its entries may be null, which means that, or arithmetic."""
    if isinstance(given, np.ma.MaskedArray):
        given = given.tolist()
    if isinstance(given, dict) and set(given) == {"shape"}:
        return _empty(given["shape"])
    if hasattr(given, "__array__"):
        given = np.asarray(given)
        if given.dtype.kind in "bif" and given.ndim <= MAX_AXES:
            return given.astype({"b": bool, "i": np.int64, "f": np.float64}[given.dtype.kind])
        given = given.tolist()
    shape, entries, kinds = _flatten(given)
    if no_bound is not None:
        entries = [worked_out(entry) if isinstance(entry, str) else entry for entry in entries]
        entries = [no_bound if entry is None else entry for entry in entries]
        kinds = set(map(type, entries))
    if not all(issubclass(kind, _NUMBERS) for kind in kinds):
        at = next(i for i, entry in enumerate(entries) if not isinstance(entry, _NUMBERS))
        raise ValueError(f"{describe_entry(_unravel(at, shape))} {_not_a_number(entries[at])}")
    dtypes: list[type] = [np.float64]
    if kinds and all(issubclass(kind, _BOOLEANS) for kind in kinds):
        dtypes = [bool]
    elif all(issubclass(kind, _INTEGERS) for kind in kinds):
        dtypes = [np.int64, np.float64]
    for dtype in dtypes:
        try:
            return np.array(entries, dtype).reshape(shape)
        except OverflowError:
            continue
    raise ValueError("holds a number too large for a 64-bit float: rescale it")


def _empty(shape: Json) -> np.ndarray:
    """Nested lists cannot say how wide a matrix with no rows is, but {"shape": [0, 3]} can."""
    lengths = isinstance(shape, list) and all(type(n) is int and n >= 0 for n in shape)
    if (
        not lengths
        or 0 not in shape
        or len(shape) > MAX_AXES
        or math.prod(filter(None, shape)) > 1e9
    ):
        raise ValueError('only an empty array is given by its shape, as in {"shape": [0, 3]}')
    return np.zeros(shape, np.int64)


def _dump(array: np.ndarray) -> Json:
    return {"shape": list(array.shape)} if array.ndim > 1 and not array.size else array.tolist()


def _flatten(given: Json) -> tuple[list[int], list[Json], set[type]]:
    """One level at a time, since NumPy's own errors name no position."""
    shape: list[int] = []
    entries = [given]
    while True:
        kinds = set(map(type, entries))
        if any(issubclass(kind, np.ndarray) for kind in kinds):
            entries = [e.tolist() if isinstance(e, np.ndarray) else e for e in entries]
            kinds = set(map(type, entries))
        if not any(issubclass(kind, _LISTS) for kind in kinds):
            return shape, entries, kinds
        if len(shape) == MAX_AXES:
            raise ValueError(f"is nested more than {MAX_AXES} lists deep")
        lengths = [len(entry) if isinstance(entry, _LISTS) else None for entry in entries]
        if lengths.count(lengths[0]) < len(lengths):
            at = next(i for i, length in enumerate(lengths) if length != lengths[0])
            first, other = (
                describe_entry(_unravel(i, shape))
                + (" is not a list" if lengths[i] is None else f" has length {lengths[i]}")
                for i in (0, at)
            )
            raise ValueError(
                f"is ragged: {first} but {other}. Make the rows equally long, or give one flat "
                "list and a second list of group numbers"
            )
        shape.append(len(entries[0]))
        entries = list(chain.from_iterable(entries))


def _not_a_number(entry: Json) -> str:
    if entry is None:
        return "is missing (null): drop it or fill it in"
    if isinstance(entry, str):
        return (
            f"is the text {entry[:40]!a}: write numbers without quotes, "
            "and code categories as integers from 0"
        )
    return f"is a {type(entry).__name__}: give a number or nested lists of numbers"


def _bound(absent: float) -> PlainValidator:
    def read(given: Json) -> np.ndarray:
        array = _read(worked_out(given) if isinstance(given, str) else given, absent).astype(float)
        _refuse_nan(array)
        if (array == -absent).any():
            raise ValueError(f"a bound of {-absent} leaves no values: use null for no bound")
        return array

    return PlainValidator(read)


def _dump_bound(bound: np.ndarray) -> Json:
    return np.where(np.isfinite(bound), bound, np.array(None)).tolist()


_FORMS: list[Json] = [
    {"type": "number"},
    {"type": "boolean"},
    {"type": "array", "items": {}},
    {"type": "object", "required": ["shape"]},
]
_SCHEMA = WithJsonSchema({"anyOf": _FORMS})
_BOUND_SCHEMA = WithJsonSchema({"anyOf": [*_FORMS, {"type": "string"}]})

Array = Annotated[np.ndarray, PlainValidator(to_array), PlainSerializer(_dump), _SCHEMA]
# JSON has no infinity, so an entry without a bound is written as null.
LowerBound = Annotated[np.ndarray, _bound(-np.inf), PlainSerializer(_dump_bound), _BOUND_SCHEMA]
UpperBound = Annotated[np.ndarray, _bound(np.inf), PlainSerializer(_dump_bound), _BOUND_SCHEMA]
