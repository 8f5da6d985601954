"""A density that has no gradient, and is called in batches from plain NumPy."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Bool, Float

from rahmc_core.runtime.arrays import Array
from rahmc_core.spec.layout import Layout

Rows = Float[np.ndarray, "count column"]
Sides = Bool[np.ndarray, "dimension"]
Table = TypeVar("Table", bound=Array)


class BlackBox(NamedTuple):
    # For each position: the log density with the Jacobian, then the model's variables end to end.
    evaluate: Callable[[Rows], Rows]
    parameters: Callable[[Rows], Rows]  # end to end, at no cost in calls
    on_cube: Sides  # the coordinates that are logits of a share of a prior or of a range
    has_ends: Callable[[], Sides]  # those among them whose parameters are bounded
    grain: int = 1  # rows may be cut at its multiples alone, or the last bits would change
    width: int = 1  # how many rows it can evaluate at once


def split_row(layout: Layout, values: Table) -> dict[str, Table]:
    """The first of a layout's variables by name, from as many as lie along the last axis."""
    found, first = {}, 0
    for variable in layout.variables:
        if (last := first + math.prod(variable.shape)) > values.shape[-1]:
            break
        own = values[..., first:last].reshape((*values.shape[:-1], *variable.shape))
        found[variable.name], first = own.astype(variable.dtype), last
    return found  # type: ignore[return-value]
