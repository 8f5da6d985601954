"""Evaluations and descents in batches, counted."""

from typing import Any

import jax
import numpy as np

from rahmc_core.atlas import shapes
from rahmc_core.atlas.peaks import joined
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Scale
from rahmc_core.model import Data, Model
from rahmc_core.programs import Compiled, fill, padded
from rahmc_core.scouting.descent import Descent, descend

_MOST_ROWS = 512
_NUMBERS_PER_CALL = 2**15


class Prober:
    def __init__(self, compiled: Compiled) -> None:
        self.model, self.dimension = compiled.model, compiled.dimension
        self.unit = shapes.diagonal(np.ones(self.dimension))
        self.evaluations = 0
        self._compiled = compiled
        self._rows = min(max(_NUMBERS_PER_CALL // self.dimension, 1), _MOST_ROWS)

    def evaluate(self, positions: np.ndarray) -> Point:
        return self.descend(positions, self.unit, 1).end

    def descend(self, starts: np.ndarray, scale: Scale, most: int | None = None) -> Descent:
        """Each descent is preconditioned by `scale`, and owes nothing to the others."""
        most = most or 150 + 2 * min(self.dimension, 300)
        scale = shapes.each(lambda part: np.asarray(part, float), scale)
        parts = []
        for first in range(0, len(starts), self._rows):
            rows = starts[first : first + self._rows]
            counts = np.array([0, len(rows), most])
            made = self._compiled.run(_descend_each, scale, padded(rows, self._rows), counts)
            parts.append(shapes.each(lambda array, rows=rows: array[: len(rows)], made))
        descents = parts[0] if len(parts) == 1 else joined(*parts)
        self.evaluations += int(descents.evaluations.sum())
        return descents


def _descend_each(model: Model, data: Data, scale: Scale, starts: jax.Array, counts: Any) -> Any:
    def one(carry: Any, start: jax.Array) -> Any:
        return carry, descend(lambda q: model.value_and_grad(q, data), scale, start, counts[2])

    return fill(one, (), starts, counts)[1]
