"""Evaluations and descents in batches, counted as gradients."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Scale
from rahmc_core.modes import shapes
from rahmc_core.runtime.arrays import Array, CoordinateMask, Floats, Ints, Vector, Vectors
from rahmc_core.runtime.model import Data, Model
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.programs import Compiled, fill, padded
from rahmc_core.runtime.recording import record
from rahmc_core.runtime.trees import each, joined
from rahmc_core.scouting import constants
from rahmc_core.scouting.descent import Descent, descend
from rahmc_core.symmetry.own_scale import Density
from rahmc_core.targets.circles import with_circles


@packable("nan_gradients")
class NanGradients(NamedTuple):
    """The highest points seen at which the density is finite and its gradient is not."""

    heights: Floats  # distinct, lowest first
    coordinates: Bool[Array, "count dimension"]  # for each point, which entries of the gradient

    @classmethod
    def blank(cls, dimension: int) -> "NanGradients":
        return cls(np.empty(0), np.empty((0, dimension), bool))

    def merged(self, other: "NanGradients") -> "NanGradients":
        both = joined(self, other)
        rows = np.unique(both.heights, return_index=True)[1][-constants.MOST_NAN_GRADIENTS :]
        return NanGradients(both.heights[rows], both.coordinates[rows])


class Evaluator:
    def __init__(self, model: Model, circular: CoordinateMask, pacer: Pacer | None = None) -> None:
        self._pacer = pacer or Pacer(0)
        self.dimension, self._unjoined = model.layout.dimension, model
        self.unit = shapes.diagonal(np.ones(self.dimension))
        self.evaluations = 0
        self.nan_gradients = NanGradients.blank(self.dimension)
        self._rows = min(
            max(constants.NUMBERS_PER_CALL // self.dimension, 1), constants.ROWS_PER_CALL
        )
        self.join(circular)

    def join(self, circular: CoordinateMask) -> None:
        """From now on, these coordinates are angles."""
        self.circular, self.model = circular, with_circles(self._unjoined, circular)
        self.compiled = Compiled(self.model)

    @property
    def density(self) -> Density:
        model = self.model
        return Density(
            model.layout,
            model.spans,
            self.circular,
            partial(record, self.compiled),
            lambda positions: self.evaluate(positions).lp,
            self.evaluate,
        )

    def count(self, gradients: int) -> None:
        self.evaluations += gradients
        self._pacer.spent += gradients

    def evaluate(self, positions: Vectors) -> Point:
        return self.descend(positions, self.unit, 1).end

    def descend(self, starts: Vectors, scale: Scale, most: int | None = None) -> Descent:
        """Each descent is preconditioned by `scale`, and owes nothing to the others."""
        most, parts, size = most or 300 + 2 * min(self.dimension, 300), [], self.dimension
        scale = each(lambda part: np.asarray(part, float), scale)
        while len(starts):
            count = self._pacer.afford(min(len(starts), self._rows), most)
            rows, starts = padded(starts[:count], self._rows), starts[count:]
            made = self.compiled.run(_descend_each, scale, rows, np.array([0, count, most]))
            parts.append(made[:count])
            self.count(int(made[:count, -2].sum()))
        table = np.concatenate(parts)
        end = Point(table[:, :size], table[:, -3], table[:, size : 2 * size])
        descents = Descent(end, table[:, -2].astype(int), table[:, -1] > 0)
        if (broken := ~np.isfinite(descents.end.gradient)).any():
            faulty = broken.any(1) & np.isfinite(descents.end.lp)
            seen = NanGradients(descents.end.lp[faulty], broken[faulty])
            self.nan_gradients = self.nan_gradients.merged(seen)
        return descents


def _descend_each(model: Model, data: Data, scale: Scale, starts: Vectors, counts: Ints) -> Array:
    """`counts` are the span of rows, then the most evaluations for each.

    Each descent's end is one row, since most calls are small and every array slows a call.
    """

    def one(carry: tuple[()], start: Vector) -> tuple[tuple[()], Array]:
        end, *facts = descend(lambda q: model.value_and_grad(q, data), scale, start, counts[2])
        return carry, jnp.concatenate([end.position, end.gradient, jnp.array([end.lp, *facts])])

    return fill(one, (), starts, counts)[1]
