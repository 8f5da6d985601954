"""Directions in which the density levels off, so that it has no integral, however chains mix."""

import numpy as np
from jaxtyping import Bool, Float

from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Array, CoordinateMask, Floats, Vectors
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator


def level_tails(evaluator: Evaluator, modes: Optima) -> CoordinateMask:
    """For each coordinate, whether the density stops falling along it from the heaviest mode."""
    dimension, heaviest = evaluator.dimension, modes.take(0)
    if dimension > constants.MOST_PROBED_DIMENSIONS:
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

    near, _ = along(rays, constants.NEAR_TAIL)
    level = (np.ptp(near, axis=0) < constants.LEVEL_TAIL) & (
        near[0] > heaviest.height - constants.DEEPEST_TAIL
    )
    if level.any():
        far, overflowed = along(rays[level], constants.FAR_TAIL)
        level[level] = ~((far < near[0, level] - constants.LEVEL_TAIL) & ~overflowed).any(0)
    return level.reshape(2, -1).any(0) & ~evaluator.circular
