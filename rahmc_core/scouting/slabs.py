"""Mass with no optimum of its own: a broad slab under a spike, where every descent ends."""

import numpy as np

from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Floats
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator


def slab_under(
    evaluator: Evaluator, known: Optima, row: int, rng: np.random.Generator
) -> Optima | None:
    """Looks along rays for a place where the density, having fallen steeply, levels off."""
    spike, dimension = known.take(row), evaluator.dimension
    rays = rng.standard_normal((constants.SLAB_RAYS, dimension))
    rays *= np.sqrt(dimension) / np.linalg.norm(rays, axis=1, keepdims=True)
    offsets = (constants.SLAB_WIDTHS[:, None, None] * spike.scale.spread(rays)).reshape(
        -1, dimension
    )
    points = evaluator.evaluate(spike.centre + offsets)

    def typical(values: Floats) -> Floats:
        return np.median(values.reshape(-1, constants.SLAB_RAYS), axis=1)

    # In the bulk of any mode around this centre, the steepness is about 1.
    steepness = typical(-(offsets * points.gradient).sum(1)) / dimension
    fell = np.logical_or.accumulate(np.fmax.accumulate(steepness) > np.fmax(2 * steepness, 1.2))
    levelled = fell & (steepness > 0.4) & (steepness < 2.5)
    uncovered = typical(known.distances(points.position).min(0)) > 2 * dimension + 10
    widths, heights = (
        constants.SLAB_WIDTHS / np.sqrt(steepness.clip(1e-12)),
        typical(points.lp) + dimension * steepness / 2,
    )
    log_masses = heights + spike.scale.log_volume + dimension * np.log(widths)
    widest = constants.WIDEST_ANGLE  # rays that go further come round to the spike again
    levelled &= widths * (shapes.widths_of(spike.scale) * evaluator.circular).max() < widest
    heavy = levelled & uncovered & (log_masses > known.log_mass.max() - constants.NEGLIGIBLE_SLAB)
    if not heavy.any():
        return None
    best = np.where(heavy, log_masses, -np.inf).argmax()
    return spike._replace(
        scale=shapes.widened(spike.scale, widths[best]),
        height=heights[best],
        log_mass=log_masses[best],
        misfit=np.array(constants.SLAB_MISFIT),
    )
