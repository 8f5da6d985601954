"""A density that has no gradient, and is called in batches from plain NumPy."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Bool, Float

from rahmc_core.runtime.arrays import Array
from rahmc_core.runtime.pacing import Pacer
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

    def evaluate_some(self, positions: Rows, pacer: Pacer, calls: int | None) -> list[Rows]:
        """The first rows' answers, in slices, for as long as the time and the calls last."""
        last, width = len(positions), self.grain * math.ceil(self.width / self.grain)
        if calls is not None and calls < last:
            last = calls // self.grain * self.grain
        parts, done = list[Rows](), 0
        while done < last and not (parts and pacer.expired):
            end = min(done + width * pacer.take(math.ceil((last - done) / width)), last)
            parts.append(self.evaluate(positions[done:end]))
            done = end
        return parts


def split_row(layout: Layout, values: Table) -> dict[str, Table]:
    """The first of a layout's variables by name, from as many as lie along the last axis."""
    found, first = {}, 0
    for variable in layout.variables:
        if (last := first + math.prod(variable.shape)) > values.shape[-1]:
            break
        own = values[..., first:last].reshape((*values.shape[:-1], *variable.shape))
        found[variable.name], first = own.astype(variable.dtype), last
    return found  # type: ignore[return-value]
