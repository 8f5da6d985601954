"""A population that moves by Metropolis steps, all at once, where the mixture fits badly."""

import math
from dataclasses import dataclass

import numpy as np

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.archive import tempered
from rahmc_core.gradient_free.arrays import Floats, Ints, Vectors
from rahmc_core.gradient_free.chart import Answered
from rahmc_core.gradient_free.mixture import Mixture
from rahmc_core.runtime.packing import packable
from rahmc_core.spec.job import Job


def resampled(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic, and in random order."""
    marks = (rng.random() + np.arange(count)) / count
    totals = weights.cumsum()
    return rng.permutation(np.searchsorted(totals / totals[-1], marks, "right"))


@packable("walkers")
@dataclass
class Walkers:
    at: Answered
    size: float  # of a typical step
    sweeps: int = 0

    @property
    def jumps(self) -> bool:
        """Whether this sweep's proposals are fresh draws of the mixture."""
        return self.sweeps % constants.SWEEPS_PER_JUMP == 0

    def propose(self, mixture: Mixture, rng: np.random.Generator) -> Vectors:
        count = len(self.at.points)
        if self.jumps:
            return mixture.draw(rng, count)
        sizes = self.size * np.exp(rng.uniform(*constants.STEP_SPREAD, count))
        return mixture.step(rng, self.at.points, np.minimum(sizes, 1))

    def move(
        self,
        job: Job,
        mixture: Mixture,
        proposed: Answered,
        beta: float,
        rng: np.random.Generator,
        *,
        tuning: bool = False,
    ) -> Floats:
        """Gives each walker's chance of accepting."""
        new, old = (log_ratios(mixture, own, beta) for own in (proposed, self.at))
        chances = np.exp(np.minimum(new - old, 0))
        if self.jumps and job.sampler.mode_jumps is False:
            chances[:] = 0
        if tuning and not self.jumps:
            excess = chances.mean() - (job.sampler.target_accept or constants.ACCEPTANCE)
            self.size = min(self.size * math.exp(2 * excess), constants.LARGEST_STEP)
        rows = np.arange(len(new)) + len(new) * (rng.random(len(new)) < chances)
        self.at, self.sweeps = self.at.then(proposed).take(rows), self.sweeps + 1
        return chances


def log_ratios(mixture: Mixture, found: Answered, beta: float = 1.0) -> Floats:
    """Of the tempered density over the mixture."""
    return tempered(found.points, found.heights, beta) - mixture.log_density(found.points)


def features(mixture: Mixture, found: Answered, beta: float = 1.0) -> Vectors:
    """What walkers must mix in. They are slowest to enter and leave where the mixture is thin."""
    return np.c_[found.points, found.heights, log_ratios(mixture, found, beta)]


def memory(old: Vectors, new: Vectors) -> float:
    """The correlation of a population with its past, in the slowest of its features."""
    old, new = old - old.mean(0), new - new.mean(0)
    return float(np.nanmax([0, *((old * new).mean(0) / (old.std(0) * new.std(0)))]))
