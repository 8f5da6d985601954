"""A Stan program as a target. Making one needs no Stan here."""

import json
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rahmc_client.errors import DataError
from rahmc_client.wire import to_json

_INCLUDE = re.compile(r"^[ \t]*#include[ \t]+[<\"']?([^\s<>\"']+)[>\"']?", re.MULTILINE)
_DEEPEST_INCLUDE = 20


def from_stan(code_or_path: str | os.PathLike[str], data: Any = None) -> dict[str, Any]:
    """A target from a program's text or its file. `data` is a mapping, or a JSON file's path.

    The files that a program's own file includes are read here, and sent as part of it.
    """
    if isinstance(code_or_path, str) and "{" in code_or_path:
        code = code_or_path
    else:
        code = _with_includes(Path(code_or_path), "code_or_path", 0)
    if isinstance(data, str | os.PathLike):
        try:
            data = json.loads(_read(Path(data), "data"))
        except json.JSONDecodeError as error:
            raise DataError("data", f"is not a file of JSON: {error}") from None
    return {"kind": "stan", "code": code, "data": stan_json({} if data is None else data)}


def stan_json(data: Any) -> dict[str, Any]:
    """Unlike other targets, Stan takes missing and infinite values, which it writes as text."""
    if not hasattr(data, "items"):
        raise DataError("target.data", f"is a {type(data).__name__}: give values by name")
    return {str(name): _value(value, f"target.data.{name}") for name, value in data.items()}


def _value(value: Any, field: str) -> Any:
    if np.ma.is_masked(value):
        raise DataError(
            field,
            f"has masked entries ({np.ma.count_masked(value)} in all), and Stan would read the "
            "values under the mask: drop them, or fill them in",
        )
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple | range):
        return [_value(entry, field) for entry in value]
    if isinstance(value, Mapping):
        return {str(key): _value(entry, field) for key, entry in value.items()}
    if isinstance(value, float) and not math.isfinite(value):
        return {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}[repr(value)]
    return int(value) if isinstance(value, bool) else to_json(value, field)


def _with_includes(path: Path, field: str, depth: int) -> str:
    if depth > _DEEPEST_INCLUDE:
        raise DataError(field, f"includes itself, by way of {path}")
    code = _read(path, field)
    return _INCLUDE.sub(lambda name: _with_includes(path.parent / name[1], field, depth + 1), code)


def _read(path: Path, field: str) -> str:
    try:
        return path.read_text("utf-8-sig", errors="replace")
    except OSError as error:
        raise DataError(field, f"names {path}, which cannot be read: {error.strerror}") from None
