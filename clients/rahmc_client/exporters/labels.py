"""Labels along an axis, to JSON and back.

PyMC redraws a variable from its prior if a result's labels differ from the model's, so dates
must come back as dates, and text that looks like a date as text. Labels of any other kind travel
as text, and the process that exported them puts the very objects back.
"""

import contextlib
import datetime
import hashlib
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd


def _timestamps(labels: list[str]) -> Any:
    return pd.to_datetime(labels, format="ISO8601", utc=bool(pd.Timestamp(labels[0]).tzinfo))


def _tuples(labels: list[str]) -> Any:
    return np.fromiter((tuple(json.loads(label)) for label in labels), object)


def _intervals(labels: list[str]) -> Any:
    sides = {"(]": "right", "[)": "left", "[]": "both", "()": "neither"}
    intervals = (pd.Interval(*map(float, a[1:-1].split(",")), sides[a[0] + a[-1]]) for a in labels)
    return np.fromiter(intervals, object)


_READERS: dict[str, Callable[[list[str]], Any]] = {
    "datetime": _timestamps,
    "date": lambda labels: np.array([datetime.date.fromisoformat(label) for label in labels]),
    "timedelta": pd.to_timedelta,
    "tuple": _tuples,
    "interval": _intervals,
}
# The labels that this process exported, where text does not give them back.
_ORIGINALS: dict[str, Any] = {}


def encode_coords(coords: Mapping[str, Any]) -> dict[str, Any]:
    """The target's `coords`, and `coord_types` for the axes whose labels JSON has no type for."""
    encoded, types = {}, {}
    for dim, labels in coords.items():
        pairs = [_encode(label) for label in labels]
        encoded[dim] = [value for value, _ in pairs]
        kinds = {kind for _, kind in pairs}
        if len(kinds) == 1 and (kind := kinds.pop()):
            types[dim] = kind
        if not _same(_restore(encoded[dim], types.get(dim, "")), labels):
            # Objects of different models may have the same text.
            digest = hashlib.sha256(repr([id(label) for label in labels]).encode()).hexdigest()
            types[dim] = f"object:{digest[:32]}"
            _ORIGINALS[types[dim]] = np.fromiter(labels, object)
    return {"coords": encoded, "coord_types": types}


def restore_coords(layout: Mapping[str, Any]) -> dict[str, Any]:
    """A layout's `coords`, with the labels as the model had them."""
    types = layout.get("coord_types", {})
    return {dim: _restore(own, types.get(dim, "")) for dim, own in layout.get("coords", {}).items()}


def _restore(labels: list[Any], kind: str) -> Any:
    name, _, frequency = kind.partition(":")
    # If this fails the labels stay text, which loses no draws.
    with contextlib.suppress(LookupError, TypeError, ValueError):
        if name == "period":
            return pd.PeriodIndex(labels, freq=frequency)
        return _ORIGINALS[kind] if name == "object" else _READERS[name](labels)
    # NetCDF holds labels of one type only.
    numeric = all(isinstance(label, int | float) for label in labels)
    return np.array(labels if numeric else [str(label) for label in labels])


def _same(restored: Any, labels: Any) -> bool:
    """PyMC makes one array of the labels first, in which a number beside text is text."""
    for theirs in (np.fromiter(labels, object), tuple(labels)):
        with contextlib.suppress(TypeError, ValueError):
            if np.all(np.asarray(restored) == theirs):
                return True
    return False


def _encode(label: Any) -> tuple[Any, str | None]:
    if isinstance(label, datetime.datetime | np.datetime64):
        return pd.Timestamp(label).isoformat(), "datetime"
    if isinstance(label, datetime.date):
        return label.isoformat(), "date"
    if isinstance(label, datetime.timedelta | np.timedelta64):
        return str(pd.Timedelta(label)), "timedelta"
    if isinstance(label, pd.Period):
        return str(label), f"period:{label.freqstr}"
    if isinstance(label, pd.Interval):
        return str(label), "interval"
    if isinstance(label, tuple):
        return json.dumps([_encode(part)[0] for part in label], ensure_ascii=False), "tuple"
    if hasattr(label, "item"):
        label = label.item()
    if isinstance(label, int) or (isinstance(label, float) and math.isfinite(label)):
        return label, None
    return str(label), None
