"""Labels along an axis, to JSON and back.

PyMC redraws a variable from its prior if a result's labels differ from the model's, so dates
must come back as dates, and text that looks like a date as text.
"""

import datetime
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


_READERS: dict[str, Callable[[list[str]], Any]] = {
    "datetime": _timestamps,
    "date": lambda labels: np.array([datetime.date.fromisoformat(label) for label in labels]),
    "timedelta": pd.to_timedelta,
    "tuple": _tuples,
}


def encode_coords(coords: Mapping[str, Any]) -> dict[str, Any]:
    """The target's `coords`, and `coord_types` for the axes whose labels JSON has no type for."""
    encoded, types = {}, {}
    for dim, labels in coords.items():
        pairs = [_encode(label) for label in labels]
        encoded[dim] = [value for value, _ in pairs]
        kinds = {kind for _, kind in pairs}
        if len(kinds) == 1 and (kind := kinds.pop()):
            types[dim] = kind
    return {"coords": encoded, "coord_types": types}


def restore_coords(layout: Mapping[str, Any]) -> dict[str, Any]:
    """A layout's `coords`, with the labels as the model had them."""
    coords = dict(layout.get("coords", {}))
    for dim, kind in layout.get("coord_types", {}).items():
        name, _, frequency = kind.partition(":")
        try:
            if name == "period":
                coords[dim] = pd.PeriodIndex(coords[dim], freq=frequency)
            else:
                coords[dim] = _READERS[name](coords[dim])
        except (LookupError, TypeError, ValueError):
            continue  # the labels stay text, which loses no draws
    return coords


def _encode(label: Any) -> tuple[Any, str | None]:
    if isinstance(label, datetime.datetime | np.datetime64):
        return pd.Timestamp(label).isoformat(), "datetime"
    if isinstance(label, datetime.date):
        return label.isoformat(), "date"
    if isinstance(label, datetime.timedelta | np.timedelta64):
        return str(pd.Timedelta(label)), "timedelta"
    if isinstance(label, pd.Period):
        return str(label), f"period:{label.freqstr}"
    if isinstance(label, tuple):
        return json.dumps([_encode(part)[0] for part in label], ensure_ascii=False), "tuple"
    if hasattr(label, "item"):
        label = label.item()
    if isinstance(label, int) or (isinstance(label, float) and math.isfinite(label)):
        return label, None
    return str(label), None
