"""Where the target is far above its mixture. Few jumps lead there, and few lead away."""

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.components import Components
from rahmc_core.modes.fitting import Fit, refit
from rahmc_core.runtime.arrays import Floats, Ints
from rahmc_core.runtime.trees import joined, stacked
from rahmc_core.targets.circles import wrapped


def exposures(components: Components, draws: Point) -> Floats:
    """The log of the target over the mixture, less its median."""
    ratios = draws.lp - components.log_density(draws.position)
    return ratios - np.median(ratios)


def with_frontier(components: Components, draws: Point, labels: Ints, most: int) -> Components:
    """With up to `most` more components, each for a group of the most exposed draws.

    Gradients give a shape from a dozen draws, where cutting a component in two takes hundreds.
    """
    exposed, added = exposures(components, draws), list[Components]()
    _, distinct = np.unique(exposed, return_index=True)
    rows = distinct[exposed[distinct] > constants.EXPOSED]
    for _ in range(2 * most):
        if len(rows) < constants.FEWEST_DRAWS or len(added) == most:
            break
        parent = components.take(labels[rows[-1]])
        offsets = wrapped(draws.position[rows] - parent.centre, parent.circular)
        whitened = parent.scale.whiten(offsets)
        lengths = np.linalg.norm(whitened, axis=1)
        near = labels[rows] == labels[rows[-1]]
        near &= whitened @ whitened[-1] >= 0.4 * lengths * lengths[-1]
        if near.sum() >= constants.FEWEST_DRAWS:
            positions, order = parent.centre + offsets[near], rows[near].argsort()
            first = Fit(positions.mean(0), parent.scale)
            scale = refit(first, positions[order], draws.gradient[rows[near][order]]).scale
            share = np.array(constants.NOTABLE_SHARE)
            added.append(Components(first.centre, scale, share, 2 * share, parent.circular))
        rows = rows[~near]
    return joined(components, stacked(added)).normalised() if added else components
