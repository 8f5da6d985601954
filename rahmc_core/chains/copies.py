"""Draws on their way out of a chain whose atlas is folded. See `modes.folding`."""

import numpy as np
from jaxtyping import Int

from rahmc_core.chains import constants
from rahmc_core.chains.block import Iterations
from rahmc_core.evidence.mixture_bridge import Evaluate
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.folding import Folding
from rahmc_core.runtime.arrays import Ints, Vectors
from rahmc_core.runtime.randomness import Stream, generator


def confined(folding: Folding | None, evaluate: Evaluate) -> Evaluate:
    """The density within the fundamental domain, and 0 outside it."""
    if folding is None:
        return evaluate

    def within(positions: Vectors) -> Point:
        points, outside = evaluate(positions), folding.fold(positions)[1] > 0
        return points._replace(lp=np.where(outside, -np.inf, points.lp))

    return within


def fold(folding: Folding, made: Iterations) -> tuple[Iterations, Int[np.ndarray, "mode 2"]]:
    """With each mode's count of draws, and of those that were in the domain already."""
    folded, elements = folding.fold(np.concatenate(made.positions))
    labels = made.statistics["mode"].ravel()
    kinds = labels >= 0, (labels >= 0) & (elements == 0)
    counts = [np.bincount(labels[kind], minlength=len(folding.labels)) for kind in kinds]
    return made._replace(positions=folded.reshape(made.positions.shape)), np.transpose(counts)


def scatter(
    folding: Folding, folded: Iterations, seed: int, first_chain: int, first_draw: int
) -> Iterations:
    draws, chains = folded.positions.shape[:2]
    order, rows = folding.action.order, range(first_draw, first_draw + draws)
    elements = [_choices(seed, first_chain + chain, rows, order) for chain in range(chains)]
    positions, labels = folding.scatter(
        np.concatenate(folded.positions), folded.statistics["mode"].ravel(), np.ravel(elements, "F")
    )
    statistics = {**folded.statistics, "mode": labels.reshape(draws, chains)}
    return Iterations(positions.reshape(folded.positions.shape), statistics)


def _choices(seed: int, chain: int, draws: range, order: int) -> Ints:
    """Drawn in whole batches, so that no cut of the work changes them."""
    length = constants.MOST_ROWS
    streams = (
        generator(seed, Stream.COPIES, chain, batch)
        for batch in range(draws.start // length, draws[-1] // length + 1)
    )
    choices = np.concatenate([rng.integers(order, size=length) for rng in streams])
    return choices[draws.start % length :][: len(draws)]
