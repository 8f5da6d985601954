"""Evaluations and descents in batches, counted as gradients, or as calls where there are none."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool

from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Scale
from rahmc_core.modes import shapes
from rahmc_core.runtime.arrays import Array, CoordinateMask, Floats, Ints, Vector, Vectors
from rahmc_core.runtime.model import Data, Model
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.programs import Compiled, fill, padded
from rahmc_core.runtime.recording import record
from rahmc_core.runtime.trees import each, joined, take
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
    def __init__(self, model: Model, circular: CoordinateMask) -> None:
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
            lambda positions: self.heights(positions).lp,
            None if model.lacks_gradient else self.evaluate,
        )

    def evaluate(self, positions: Vectors) -> Point:
        return self.descend(positions, self.unit, 1).end

    def heights(self, positions: Vectors) -> Point:
        """For those who need no gradient. Where one would cost more calls, it is left at 0."""
        if not self.model.lacks_gradient:
            return self.evaluate(positions)
        self.evaluations += len(positions)
        return Point(positions, self.uncounted_heights(positions), np.zeros_like(positions))

    def uncounted_heights(self, positions: Vectors) -> Floats:
        """Of a density with no gradient, in as few batches as may be."""
        lp = np.empty(len(positions))
        for first in range(0, len(positions), self._rows):
            part = positions[first : first + self._rows]
            rows = np.full((self._rows, self.dimension), np.nan)  # for which nothing is called
            rows[: len(part)] = part
            lp[first : first + len(part)] = self.compiled.run(_heights, rows)[: len(part)]
        return lp

    def descend(self, starts: Vectors, scale: Scale, most: int | None = None) -> Descent:
        """Each descent is preconditioned by `scale`, and owes nothing to the others."""
        most = most or 300 + 2 * min(self.dimension, 300)
        scale = each(lambda part: np.asarray(part, float), scale)
        parts = []
        for first in range(0, len(starts), self._rows):
            rows = starts[first : first + self._rows]
            counts = np.array([0, len(rows), most])
            made = self.compiled.run(_descend_each, scale, padded(rows, self._rows), counts)
            parts.append(take(made, np.s_[: len(rows)]))
        descents = parts[0] if len(parts) == 1 else joined(*parts)
        if self.model.lacks_gradient:
            descents = descents._replace(evaluations=descents.evaluations * (self.dimension + 1))
        self.evaluations += int(descents.evaluations.sum())
        if (broken := ~np.isfinite(descents.end.gradient)).any():
            faulty = broken.any(1) & np.isfinite(descents.end.lp)
            seen = NanGradients(descents.end.lp[faulty], broken[faulty])
            self.nan_gradients = self.nan_gradients.merged(seen)
        return descents


def _heights(model: Model, data: Data, positions: Vectors) -> jax.Array:
    assert model.log_density is not None
    return jax.vmap(model.log_density, (0, None))(positions, data)


def _descend_each(model: Model, data: Data, scale: Scale, starts: Vectors, counts: Ints) -> Descent:
    """`counts` are the span of rows, then the most evaluations for each."""

    def one(carry: tuple[()], start: Vector) -> tuple[tuple[()], Descent]:
        return carry, descend(lambda q: model.value_and_grad(q, data), scale, start, counts[2])

    return fill(one, (), starts, counts)[1]
