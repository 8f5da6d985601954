"""Describes a plain JAX function of a pytree."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from rahmc_client.exporters.description import Arrays, Description
from rahmc_client.exporters.errors import ExportError


def describe(
    log_density: Callable[[Any], Any], example: Any, derived: Callable[[Any], Arrays] | None
) -> Description:
    leaves, structure = jax.tree.flatten_with_path(example)
    start = {_name(path): _real(_name(path), leaf) for path, leaf in leaves}
    if len(start) < len(leaves):
        raise ExportError("two parts of the example position would get one name: rename a key")

    def position(point: Arrays) -> Any:
        return jax.tree.unflatten(structure, [point[name] for name in start])

    def record(point: Arrays) -> Arrays:
        extra = derived(position(point)) if derived else {}
        if not hasattr(extra, "keys"):
            raise ExportError("derived must return a dict of arrays, by name")
        if both := sorted(point.keys() & extra.keys()):
            raise ExportError(f"derived returns {both[0]!r}, which is a parameter: rename it")
        return {**point, **extra}

    return Description(
        shapes={name: array.shape for name, array in start.items()},
        log_density=lambda point: log_density(position(point)),
        record=record,
        unconstrain=lambda values: values,
        seeds={name: array[None] for name, array in start.items()},
    )


def _name(path: tuple[Any, ...]) -> str:
    """Keys, fields and indices joined by dots, after `x` unless the path starts with a word."""
    name = jax.tree_util.keystr(path, simple=True, separator=".")
    return f"x.{name}".rstrip(".") if not name or name[0].isdigit() else name


def _real(name: str, leaf: Any) -> np.ndarray:
    kind = np.asarray(leaf).dtype.kind
    if kind in "biu" and type(leaf) is not int:
        raise ExportError(
            f"{name!r} is discrete, and a JAX function takes only real parameters: sum it out of "
            "the density, or give its example as floats"
        )
    if kind in "cOSUmM":
        raise ExportError(f"{name!r} in the example position is not a real number or array")
    return np.asarray(leaf, np.float64)
