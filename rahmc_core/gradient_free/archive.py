"""The last batches, each point weighed against all their mixtures (Cornuet and others, 2012)."""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats, Vectors
from rahmc_core.gradient_free.chart import Answered, log_prior
from rahmc_core.gradient_free.fitting import effective_size
from rahmc_core.gradient_free.mixture import Mixture, log_total
from rahmc_core.runtime.packing import packable


def tempered(points: Vectors, heights: Floats, beta: float) -> Floats:
    """The prior times the likelihood to this power."""
    return np.where(heights > -np.inf, beta * heights + (1 - beta) * log_prior(points), -np.inf)


def clipped(log_weights: Floats, count: int) -> Floats:
    """The `count` heaviest are made equal, so that a stray point cannot take a fit over."""
    finite = log_weights[log_weights > -np.inf]
    if not len(finite):
        return np.zeros(len(log_weights))
    rank = max(len(finite) - count, 0)
    return np.exp(np.minimum(log_weights - np.partition(finite, rank)[rank], 0))


def next_beta(log_weights: Floats, log_l: Floats, beta: float, size: float, clip: int) -> float:
    """The highest power, from `beta` on, at which weights that are now these keep this ESS."""
    finite = log_weights > -np.inf
    log_weights, log_l = log_weights[finite], log_l[finite]

    def keeps(rise: float) -> bool:
        return effective_size(clipped(log_weights + rise * log_l, clip)) >= size

    if beta == 1 or keeps(1 - beta):
        return 1.0
    low, high = math.log(max(1e-3 * beta, 1e-305)), math.log(1 - beta)
    if not keeps(math.exp(low)):
        return beta
    while high - low > 0.05:
        middle = (low + high) / 2
        low, high = (middle, high) if keeps(math.exp(middle)) else (low, middle)
    return beta + math.exp(low)


@packable("archive_of_batches")
@dataclass
class Archive:
    points: Vectors
    heights: Floats
    mixtures: list[Mixture]  # that each batch was drawn from, oldest first
    counts: list[int]
    log_rates: Float[np.ndarray, "batch count"]  # of each batch's draws, at each point

    @classmethod
    def empty(cls, dimension: int) -> "Archive":
        return cls(np.empty((0, dimension)), np.empty(0), [], [], np.empty((0, 0)))

    def add(self, mixture: Mixture, batch: Answered) -> None:
        while len(self.counts) >= constants.BATCHES_KEPT or (
            len(self.counts) > 1 and self.points.size + batch.points.size > constants.NUMBERS_KEPT
        ):
            gone = self.counts.pop(0)
            del self.mixtures[0]
            self.points, self.heights = self.points[gone:], self.heights[gone:]
            self.log_rates = self.log_rates[1:, gone:]
        older = [
            math.log(count) + own.log_density(batch.points)
            for own, count in zip(self.mixtures, self.counts, strict=True)
        ]
        self.points = np.vstack([self.points, batch.points])
        self.heights = np.concatenate([self.heights, batch.heights])
        self.mixtures.append(mixture)
        self.counts.append(len(batch.points))
        rates = np.hstack([self.log_rates, np.reshape(older, (len(older), len(batch.points)))])
        self.log_rates = np.vstack(
            [rates, math.log(self.counts[-1]) + mixture.log_density(self.points)]
        )

    def log_weights(self, beta: float) -> Floats:
        """Their sum estimates the tempered density's integral."""
        return tempered(self.points, self.heights, beta) - log_total(self.log_rates)
