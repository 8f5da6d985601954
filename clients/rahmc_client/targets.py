"""Targets that need nothing but JSON."""

import contextlib
import keyword
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from rahmc_client.errors import DataError
from rahmc_client.stan import stan_json
from rahmc_client.wire import to_json

# A word that is not part of a number, called, a keyword argument or a module.
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\s*+(?:[(.]|=(?!=)))")
_INDEX = re.compile(r"[\[,]\s*([^\W\d]\w*+)\s*(?=\]|,[^()\[\]]*\])|categorical_logpmf\(\s*(\w+)")
_KEYWORDS = frozenset(keyword.kwlist) - {"lambda"}


def expression(
    log_density: str,
    parameters: Mapping[str, Mapping[str, Any]],
    data: Any = None,
    derived: Mapping[str, str] | None = None,
    *,
    log_likelihood: str | None = None,
) -> dict[str, Any]:
    """A target written as an expression. `data` is a mapping or a pandas DataFrame."""
    return plain_target(
        {
            "kind": "expression",
            "parameters": parameters,
            "data": {} if data is None else data,
            "derived": derived or {},
            "log_density": log_density,
        }
        | ({} if log_likelihood is None else {"log_likelihood": log_likelihood})
    )


def builtin(name: str, /, **options: Any) -> dict[str, Any]:
    """One of the targets that `Client.targets` lists."""
    return plain_target({"kind": "builtin", "name": name, "options": options})


def plain_target(target: Any) -> dict[str, Any]:
    if not isinstance(target, Mapping):
        raise DataError(
            "target",
            f"is a {type(target).__name__}: make one with expression, builtin, from_jax, "
            "from_numpyro, from_pymc or from_stan",
        )
    if target.get("kind") == "exported":
        return dict(target)  # Plain already, and perhaps large.
    data = target.get("data")
    if target.get("kind") == "stan" and data is not None:
        return {**target, "data": stan_json(data)}
    if data is None or not hasattr(data, "items"):
        return to_json(target, "target")
    rest = to_json({key: value for key, value in target.items() if key != "data"}, "target")
    if rest.get("kind") != "expression":
        return rest | {"data": to_json(dict(data.items()), "target.data")}
    used = names_used(rest)
    ordered = {
        name: own for name, value in data.items() if name in used and (own := _grouped(value))
    }
    if not ordered:
        return rest | {"data": _usable_data(data, used)}
    codes = {name: to_json(own[0], f"target.data.{name}") for name, own in ordered.items()}
    labels = rest.get("labels", {}) | {name: own[1] for name, own in ordered.items()}
    return rest | {"data": _usable_data(data, used) | codes, "labels": labels}


def _grouped(value: Any) -> tuple[Any, list[str]] | None:
    """The codes and the labels of a pandas Categorical, in its own order. Numbers stay numbers."""
    groups = getattr(value, "cat", value)
    if not hasattr(groups, "categories") or groups.categories.dtype.kind in "biuf":
        return None
    return np.ma.masked_less(np.asarray(groups.codes), 0), list(map(str, groups.categories))


def own_names(target: Mapping[str, Any]) -> set[str]:
    parts = (target.get("parameters"), target.get("derived"))
    return {name for part in parts if isinstance(part, dict) for name in part}


def names_used(target: Mapping[str, Any]) -> set[str]:
    """The names in an expression target that only its data, or a constant, can give."""
    return set(_NAME.findall(_code(target))) - _KEYWORDS - own_names(target)


def names_indexing(target: Mapping[str, Any]) -> set[str]:
    """Those that stand alone in an index or as a category, where text may name groups."""
    return {name for pair in _INDEX.findall(_code(target)) for name in pair if name}


def stan_names(target: Mapping[str, Any]) -> set[str]:
    """The words in a Stan program's `data` block, among which are the names of its data."""
    code = re.sub(r"//.*|(?s:/\*.*?\*/)", "", str(target.get("code")))
    block = re.search(r"(?:^|\})\s*data\s*\{([^}]*)", code)
    return set(re.findall(r"[A-Za-z]\w*(?=\s*[;,\]\[])", block[1])) if block else set()


def _code(target: Mapping[str, Any]) -> str:
    derived = target.get("derived")
    texts = [target.get("log_density"), target.get("log_likelihood")]
    texts += derived.values() if isinstance(derived, dict) else ()
    return re.sub(r"#.*", "", ";\n".join(text for text in texts if isinstance(text, str)))


def _usable_data(data: Any, words: set[str]) -> dict[str, Any]:
    """What the expressions never mention may hold text or gaps, and is then left out."""
    usable = {}
    for name, value in data.items():
        if name in words and _grouped(value):
            continue
        if name in words:
            usable[name] = to_json(value, f"target.data.{name}")
        elif not hasattr(data, "columns"):
            # Sent all the same, so that the service can suggest it for a misspelt name.
            with contextlib.suppress(ValueError):
                if np.asarray(value).dtype.kind in "biuf":
                    usable[str(name)] = to_json(value)
    return usable
