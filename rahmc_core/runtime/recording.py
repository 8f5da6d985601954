"""From positions to the variables that users asked for."""

import math
from collections.abc import Container

import jax
import numpy as np

from rahmc_core.runtime.arrays import BatchedFloat, BatchedVector, Span, Vectors
from rahmc_core.runtime.model import Data, Model
from rahmc_core.runtime.programs import Compiled, fill, padded
from rahmc_core.spec.base import Json, JsonObject
from rahmc_core.spec.layout import Layout

# Enough draws to hide a call's overhead, in arrays of 2 MB.
_MOST_ROWS = 1024
_NUMBERS_PER_CALL = 2**18


def numbers_per_draw(layout: Layout) -> int:
    return sum(math.prod(variable.shape) for variable in layout.variables)


def record(
    compiled: Compiled, positions: BatchedVector, only: Container[str] | None = None
) -> dict[str, np.ndarray]:
    """Each of the model's variables, or `only` some, at these positions."""
    layout = compiled.model.layout
    size = max(numbers_per_draw(layout), layout.dimension)
    capacity = min(max(_NUMBERS_PER_CALL // size, 1), _MOST_ROWS)
    rows = positions.reshape(-1, layout.dimension)
    values = {
        v.name: np.empty((len(rows), *v.shape), v.dtype)
        for v in layout.variables
        if only is None or v.name in only
    }
    for first in range(0, len(rows), capacity):
        part = rows[first : first + capacity]
        made = compiled.run(_record, padded(part, capacity), np.array([0, len(part)]))
        for name, array in values.items():
            array[first : first + len(part)] = made[name][: len(part)]
    return {n: a.reshape(*positions.shape[:-1], *a.shape[1:]) for n, a in values.items()}


def _record(model: Model, data: Data, positions: Vectors, span: Span) -> dict[str, jax.Array]:
    # One draw at a time: a draw's last bit must not depend on its place in a batch.
    return fill(lambda _, position: ((), model.record(position, data)), (), positions, span)[1]


def parameters_at(compiled: Compiled, positions: Vectors) -> list[JsonObject]:
    """Each position as plain JSON on the user's scale, as `init` takes it."""
    values = record(compiled, positions, only=compiled.model.spans)
    return [
        {name: strict(own[row]) for name, own in values.items()} for row in range(len(positions))
    ]


def strict(values: BatchedFloat | float) -> Json:
    """Numbers for JSON, with None for those that are not finite."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()
