"""How the chains of a density with no gradient begin. They go straight to scans."""

import numpy as np

from rahmc_core.adaptation.levels import mode_components
from rahmc_core.chains import constants
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.components import Components
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.trees import each


def first_mixture(
    partition: Partition, like: Point, rng: np.random.Generator
) -> tuple[Components, Point]:
    """A component for each optimum, so that a ridge has many; and draws of their Gaussians.

    The draws cost no call. They give only the first shapes, and have the density of `like`.
    """
    optima = partition.optima
    components = mode_components(optima, optima.shares())
    rows = np.repeat(
        np.arange(len(components.weight)), rng.multinomial(constants.FIRST_DRAWS, components.weight)
    )
    draws = each(lambda array: np.repeat(array[:1], len(rows), axis=0), like)
    for position, own in zip(draws.position, map(components.take, rows.tolist()), strict=True):
        position[:] = own.centre + own.scale.spread(rng.standard_normal(len(position)))
    return components, draws
