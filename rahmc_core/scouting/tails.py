"""What lies far from the modes: a density that levels off, or mass that chains seldom reach."""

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


def has_far_mass(evaluator: Evaluator, optima: Optima, rng: np.random.Generator) -> bool:
    """Whether a ridge or a heavy tail stays high far from every optimum.

    A descent reaches a ridge's crest in a few steps, and takes many to follow it home.
    """
    heaviest = np.argsort(-optima.log_mass, kind="stable")[: constants.TAILS_PROBED]
    for row in heaviest[~optima.flat[heaviest]].tolist():
        optimum = optima.take(row)
        for evaluations in constants.SHORT_DESCENTS:
            rays = rng.standard_normal((constants.TAIL_RAYS, evaluator.dimension))
            rays *= rng.uniform(1, 3, (len(rays), 1)) / np.linalg.norm(rays, axis=1, keepdims=True)
            starts = optimum.centre + optimum.scale.spread(constants.FAR_DISTANCE * rays)
            ends = evaluator.descend(starts, optimum.scale, evaluations).end
            far = optima.distances(ends.position).min(0) > constants.FAR_DISTANCE**2
            if (far & (ends.lp > optima.height[heaviest[0]] - constants.FAR_DROP)).any():
                return True
    return False
