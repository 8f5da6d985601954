"""Sharing the target's time between the kinds of move, by what each does for what is slow."""

import numpy as np
from jaxtyping import Float

from rahmc_core.adaptation import constants
from rahmc_core.adaptation.plan import Plan
from rahmc_core.adaptation.sightings import Sightings
from rahmc_core.kernels.moves import JUMP, KINDS, LOCAL, REPELLING
from rahmc_core.modes.constants import DENSE_DIMENSIONS
from rahmc_core.modes.shapes import rank_for
from rahmc_core.runtime.arrays import Array, Floats, Mask
from rahmc_core.runtime.cost import OVERHEAD


def seconds(plan: Plan, seen: Sightings, cost: float) -> Float[Array, "level kind"]:
    """An estimate of what the moves took. `cost` is a gradient's, in microseconds."""
    dimension = len(plan.reference.centre)
    sizes = np.array([len(level.components.weight) for level in plan.levels])[:, None]
    columns = dimension if dimension <= DENSE_DIMENSIONS else 2 * rank_for(dimension)
    product = 4e-4 * columns * dimension  # with a scale
    labelling = 2 * sizes * (0.04 + product) * np.isin(KINDS, [LOCAL, JUMP])
    each_gradient, each_move = cost + 2 * product + OVERHEAD / 2, OVERHEAD + labelling
    return 1e-6 * (seen.gradients * each_gradient + seen.tries * each_move)


def mixed(
    seen: Sightings, spent: Floats, shares: Floats, allowed: Mask, *, rugged: bool
) -> Float[Array, " kind"]:
    """The moves of a scan. `spent` are the target's seconds, and `shares` the modes' masses."""
    tries = seen.tries[-1]
    costs = (spent + spent.sum() / tries.sum()) / (tries + 1)
    gains = _gains(seen, shares) * allowed[:, None] / costs[:, None]
    best = allowed / allowed.sum()
    # Towards the least sum of the features' times to a high power, which the slowest dominates.
    for _ in range(40):
        rates = best @ gains
        best = best * (gains @ (rates.min() / rates) ** 7) ** 0.25
        best /= best.sum()
    least = (constants.RUGGED_SHARES if rugged else constants.LEAST_SHARES) * allowed
    counts = (least + (1 - least.sum()) * best) / costs
    return np.fmin(counts / counts[LOCAL], constants.MOST_MOVES)


def _gains(seen: Sightings, shares: Floats) -> Float[Array, "kind feature"]:
    """The mean squared change of each feature that matters, for one move of each kind."""
    changes, modes = np.hsplit(seen.changes, [-constants.WATCHED_MODES])
    shares = shares[: constants.WATCHED_MODES]
    notable = np.flatnonzero(np.fmin(shares, 1 - shares) > constants.NOTABLE_SHARE)
    # As if each kind that can leave a mode had done so once, so that it goes on being tried.
    crossings = modes[:, notable] + np.isin(KINDS, [REPELLING, JUMP])[:, None]
    features = np.hstack([changes, crossings / (shares * (1 - shares))[notable]])
    return (features + 1e-3) / (seen.watched[:, None] + 1)
