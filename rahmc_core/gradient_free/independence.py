"""Independence chains: how well a frozen mixture will serve them, judged from its own draws."""

import math
from typing import NamedTuple

import numpy as np

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats
from rahmc_core.gradient_free.chart import Answered
from rahmc_core.gradient_free.mixture import normalised


class Prospect(NamedTuple):
    steps: float  # for each draw, that the verdict's ESS needs; inf if no number will do
    heavy_tailed: bool  # whether the weights hint at mass that the mixture all but misses


def prospect(found: Answered, log_weights: Floats) -> Prospect:
    if np.count_nonzero(log_weights > -np.inf) < constants.FEWEST_WEIGHTS:
        return Prospect(math.inf, heavy_tailed=True)
    order = np.argsort(log_weights, kind="stable")
    order = order[log_weights[order] > log_weights.max() - 100]
    weights = normalised(log_weights[order])
    # A chain leaves a point for any heavier one, and for a lighter one by the ratio.
    leaving = (weights.cumsum() / weights + np.arange(len(weights))[::-1]) / len(log_weights)
    tails = _tail_weights(np.c_[found.points, found.rows[:, 0]][order], weights)
    steps = 1.0
    while steps <= constants.MOST_STEPS:
        staying = (1 - leaving.clip(max=1)) ** steps
        times = (1 + staying) / (1 - staying)
        if weights @ times < constants.BULK_TIME and (tails @ times).max() < constants.TAIL_TIME:
            break
        steps *= 2**0.25
    else:
        steps = math.inf
    heavy = weights[-1] > constants.HEAVIEST_WEIGHT or (
        weights[-1] > constants.SUSPECT_WEIGHT and pareto_k(weights) > constants.MOST_PARETO_K
    )
    return Prospect(steps, bool(heavy))


def _tail_weights(columns: np.ndarray, weights: Floats) -> np.ndarray:
    """For both outer twentieths of each column, the points' shares of it."""
    ranks = np.argsort(columns.T, kind="stable")
    below = np.empty(ranks.shape)
    np.put_along_axis(below, ranks, weights[ranks].cumsum(1), 1)
    tails = np.vstack([below - weights < 0.05, below > 0.95]) * weights
    return tails / tails.sum(1, keepdims=True)


def pareto_k(weights: Floats) -> float:
    """The shape of the tail of sorted weights, by Zhang and Stephens (2009)."""
    count = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    tail = weights[-count:] - weights[-count - 1]
    if not tail[count // 4] > 0:
        return -math.inf
    rates = 1 / tail[-1] + (1 - np.sqrt(40 / np.arange(0.5, 40))) / (3 * tail[count // 4])
    shapes = np.log1p(-np.outer(rates, tail)).mean(1)
    rate = normalised(count * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float(np.log1p(-rate * tail).mean())
