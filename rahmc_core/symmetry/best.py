"""The highest point of a mode on the parameters' own scale, where the Jacobian no longer pulls."""

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Floats, Ints, Vectors
from rahmc_core.symmetry import constants
from rahmc_core.symmetry.own_scale import OwnScale


def climb(own: OwnScale, optima: Optima) -> tuple[Vectors, Floats]:
    """The positions and log densities. All optima step together, as Barzilai and Borwein's do.

    Where the density has no highest point, as in a funnel, it is the highest that was reached.
    """
    most = constants.MOST_CLIMBS if own.density.evaluate else constants.THRIFTY_CLIMBS
    most = min(most, max(constants.CLIMBING_BUDGET // own.gradient_cost, 2))
    rows, positions = np.arange(len(optima.centre)), np.array(optima.centre)
    heights, forces = _at(own, optima, rows, positions)
    rates, longest = np.ones(len(rows)), constants.LONGEST_CLIMB * np.sqrt(positions.shape[1])
    for _ in range(most):
        sizes = np.linalg.norm(forces, axis=1)
        rates = np.fmin(rates, longest / sizes)
        if not len(rows := np.flatnonzero(rates * sizes**2 > constants.LEAST_GAIN)):
            break
        strides = rates[rows, None] * forces[rows]
        trials = positions[rows] + own.free * optima.take(rows).scale.spread(strides[:, None])[:, 0]
        reached, pulls = _at(own, optima, rows, trials)
        curvatures = (strides * (forces[rows] - pulls)).sum(1)
        secants = np.where(curvatures > 0, (strides**2).sum(1) / curvatures, np.inf)
        higher = reached > heights[rows]
        rates[rows] = np.fmin(secants, np.where(higher, 10, 0.3) * rates[rows])
        moved = rows[higher]
        positions[moved], heights[moved] = trials[higher], reached[higher]
        forces[moved] = pulls[higher]
    return positions, heights


def _at(own: OwnScale, optima: Optima, rows: Ints, positions: Vectors) -> tuple[Floats, Vectors]:
    """The log density and its whitened gradient. A dear gradient is taken from the Gaussian."""
    scale = optima.take(rows).scale
    if own.density.evaluate:
        points = own.density.evaluate(positions)
    else:
        whitened = scale.whiten((positions - optima.centre[rows])[:, None])
        points = Point(positions, own.density.heights(positions), -scale.push(whitened)[:, 0])
    log_jacobian, pull = own.log_jacobian_and_gradient(positions)
    heights, gradients = points.lp - log_jacobian, own.free * (points.gradient - pull)
    forces = np.nan_to_num(scale.pull(gradients[:, None])[:, 0], posinf=0, neginf=0)
    return np.where(np.isfinite(heights), heights, -np.inf), forces
