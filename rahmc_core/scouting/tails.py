"""Directions in which the density levels off, so that it has no integral, however chains mix."""

import numpy as np
from jaxtyping import Bool, Float

from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Array, CoordinateMask, Floats, Vectors
from rahmc_core.scouting.evaluator import Evaluator

_MOST_PROBED = 512
# In units of ten standard deviations, and of at least 25: a factor of e**25 in a positive one.
# The near ones must be level. The far ones may overflow, and expose a prior that is merely wide.
_NEAR, _FAR = np.array([2, 3]), np.array([12, 1e3, 1e6])
_LEVEL = 1e-3
# Below this the density is 0 in a float64, and stands for a wall.
_DEEPEST = 700.0


def level_tails(evaluator: Evaluator, modes: Optima) -> CoordinateMask:
    """For each coordinate, whether the density stops falling along it from the heaviest mode."""
    dimension, heaviest = evaluator.dimension, modes.take(0)
    if dimension > _MOST_PROBED:
        return np.zeros(dimension, bool)
    axes = np.diag(np.fmax(10 * shapes.widths_of(modes.scale).max(0), 25))
    rays = np.vstack([axes, -axes])

    def along(
        rays: Vectors, distances: Floats
    ) -> tuple[Float[Array, "distance ray"], Bool[Array, "distance ray"]]:
        points = evaluator.evaluate(
            (heaviest.centre + distances[:, None, None] * rays).reshape(-1, dimension)
        )
        overflowed = ~np.isfinite(points.gradient).all(1)
        return points.lp.reshape(len(distances), -1), overflowed.reshape(len(distances), -1)

    near, _ = along(rays, _NEAR)
    level = (np.ptp(near, axis=0) < _LEVEL) & (near[0] > heaviest.height - _DEEPEST)
    if level.any():
        far, overflowed = along(rays[level], _FAR)
        level[level] = ~((far < near[0, level] - _LEVEL) & ~overflowed).any(0)
    return level.reshape(2, -1).any(0) & ~evaluator.circular
