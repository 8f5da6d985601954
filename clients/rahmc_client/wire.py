"""Turns what people hold in Python into the strict JSON that the service reads."""

import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from rahmc_client.errors import DataError

_BOUND = re.compile(r"(?:^|\.)parameters\.[^.]+\.(lower|upper)(?:\[\d+\])*$")


def to_json(value: Any, field: str = "") -> Any:
    """`value` as dicts, lists, strings, numbers, booleans and None. Integers stay integers.

    Raises DataError, naming the place under `field`, for a missing value or one that is not data.
    """
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return {
            str(key): to_json(item, f"{field}.{key}" if field else str(key))
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [to_json(item, f"{field}[{index}]") for index, item in enumerate(value)]
    if np.ma.isMaskedArray(value) or (hasattr(value, "__array__") and np.ndim(value) > 0):
        return _array(value, field)
    return _scalar(np.asarray(value)[()] if hasattr(value, "__array__") else value, field)


def _scalar(value: Any, field: str) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        raise _dates(field)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        if math.isnan(value):
            raise DataError(field, "is missing (NaN): drop it or fill it in")
        if math.isinf(value):
            if (bound := _BOUND.search(field)) and (bound[1] == "upper") == (float(value) > 0):
                return None
            raise DataError(field, "is infinite, which JSON cannot hold: use a large number")
        return float(value)
    if type(value).__name__ in ("NAType", "NaTType"):  # Importing pandas would be slow.
        raise DataError(field, "is missing: drop it or fill it in")
    raise DataError(field, f"is a {type(value).__name__}: give numbers, lists or arrays")


def _array(value: Any, field: str) -> Any:
    if (missing := _missing(value)).any():
        first = tuple(int(index) for index in np.argwhere(missing)[0])
        raise DataError(
            field,
            f"has a missing value at {_place(value, first)} ({missing.sum()} in all): "
            "drop those rows or fill them in",
        )
    array = np.asarray(value)
    if array.dtype.kind in "mM":
        raise _dates(field)
    if not array.size and array.ndim > 1:
        return {"shape": list(array.shape)}  # Nested lists cannot give the width of no rows.
    if array.dtype.kind in "biu" or (array.dtype.kind == "f" and np.isfinite(array).all()):
        return (array.astype(np.float64) if array.dtype.kind == "f" else array).tolist()
    return to_json(array.tolist(), field)


def _missing(value: Any) -> np.ndarray:
    if hasattr(value, "isna"):
        return np.asarray(value.isna())
    array = np.asarray(value)
    masked = np.ma.getmaskarray(value) if np.ma.isMaskedArray(value) else False
    if array.dtype.kind == "f":
        return np.isnan(array) | masked
    if array.dtype.kind == "O":
        return np.vectorize(lambda item: item is None, otypes=[bool])(array) | masked
    return np.zeros(array.shape, bool) | masked


def _place(value: Any, position: tuple[int, ...]) -> str:
    """By label for pandas objects, as that is how their owner will look it up."""
    if hasattr(value, "columns"):
        return f"column '{value.columns[position[1]]}', row {value.index[position[0]]}"
    if hasattr(value, "iloc"):
        return f"row {value.index[position[0]]}"
    return f"index {list(position)}"


def _dates(field: str) -> DataError:
    return DataError(
        field,
        "holds dates or durations: convert them to numbers, such as "
        "(t - t.min()) / pd.Timedelta(days=1)",
    )
