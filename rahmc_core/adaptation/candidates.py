"""Choosing repelling-attracting trajectories by what they achieve per gradient.

A candidate is a number of steps in each half, a gain (friction times half the duration) and a step
size. Successes are rare, so each candidate borrows from its neighbours.
"""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from rahmc_core.adaptation import constants
from rahmc_core.runtime.arrays import Floats, Ints
from rahmc_core.runtime.packing import packable

_SHAPE = tuple(map(len, constants.CANDIDATE_AXES))
HALF_STEPS, GAINS, STEP_SIZES = (
    grid.ravel() for grid in np.meshgrid(*constants.CANDIDATE_AXES, indexing="ij")
)
COSTS = 2 * HALF_STEPS

# Violent enough to reach a mode that nobody knows of.
_FAR = (HALF_STEPS >= 5) & (HALF_STEPS <= 20) & (GAINS > 4) & (GAINS < 11) & (STEP_SIZES > 0.4)
EXPLORING = _FAR / _FAR.sum()


@packable("candidate_grid")
@dataclass
class Candidates:
    rewards: Float[np.ndarray, " candidate"] = field(default_factory=lambda: np.zeros(len(COSTS)))
    costs: Float[np.ndarray, " candidate"] = field(default_factory=lambda: np.zeros(len(COSTS)))

    def credit(self, picks: Ints, rewards: Floats, chains: int) -> None:
        np.add.at(self.rewards, picks, rewards)
        np.add.at(self.costs, picks, chains * COSTS[picks])

    def to_try(self) -> Floats:
        """Chances that close in on the best candidates as successes mount."""
        chances = 1 / np.sqrt(COSTS)
        if self.rewards.any():
            rates = self._rates(doubt=1.0)
            chances *= (rates / rates.max()) ** min(np.log1p(self.rewards.sum()), 5)
        return chances / chances.sum()

    def best(self) -> tuple[Floats, float]:
        """Chances for a small mix of candidates, and its reward per gradient."""
        if not self.rewards.any():
            return EXPLORING, 0.0
        rates = self._rates(doubt=0.0)
        top = np.argsort(-rates, kind="stable")[: constants.KEPT_CANDIDATES]
        chances = np.zeros(len(COSTS))
        chances[top] = rates[top] ** 4 / (rates[top] ** 4).sum()
        return chances, float(chances @ rates)

    def _rates(self, doubt: float) -> Floats:
        """Candidates that were seldom tried get the mean rate times `doubt`."""
        mean = self.rewards.sum() / self.costs.sum()
        return (_smoothed(self.rewards) + doubt) / (_smoothed(self.costs) + (2 - doubt) / mean)


def _smoothed(values: Floats) -> Floats:
    grid = values.reshape(_SHAPE)
    for length in _SHAPE:
        gaps = np.subtract.outer(np.arange(length), np.arange(length))
        grid = np.tensordot(grid, np.exp(-0.5 * (gaps / constants.BORROWING) ** 2), (0, 0))
    return grid.ravel()
