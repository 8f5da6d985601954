"""Where the levels of a ladder lie."""

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.kernels.tempering import Reference
from rahmc_core.modes import shapes
from rahmc_core.modes.components import Components
from rahmc_core.runtime.arrays import Floats, Ints


def first_betas(modes: Components, reference: Reference) -> Floats:
    # At this beta the heaviest mode is about as wide as the reference.
    narrowest = (shapes.widths_of(modes.take(0).scale) / reference.width).min()
    hottest = float(np.clip(narrowest**2, 100 * constants.LEAST_BETA, 0.01))
    return np.append(0, np.geomspace(hottest, 1, constants.FIRST_LEVELS - 1))


def respaced(betas: Floats, rejections: Floats) -> Floats:
    """Levels between which swaps are rejected equally often, as many as the barrier calls for."""
    # A rate near 1 hides how wide its gap is.
    widths = np.fmax(rejections, 1e-3) * (1 + rejections**4)
    barrier = np.append(0, np.cumsum(widths))
    count = int(np.clip(round(barrier[-1] / constants.REJECTION) + 1, 4, constants.MOST_LEVELS))
    # The first gap starts at 0, which has no logarithm.
    logs = np.log(np.append(betas[1] / (4 + 1000 * rejections[0] ** 8), betas[1:]))
    between = np.interp(np.linspace(0, barrier[-1], count)[1:-1], barrier, logs)
    return np.concatenate(
        [[0], np.unique(np.exp(between).clip(constants.LEAST_BETA, 1 - 1e-9)), [1]]
    )


def nearest_levels(old: Floats, new: Floats) -> Ints:
    """For each new beta, the row of the nearest old one. Only 0 stands for 0, if there is one."""
    return abs(np.log(np.divide.outer(new + 1e-300, old + 1e-300))).argmin(1)
