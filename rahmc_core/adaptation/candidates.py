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
from rahmc_core.spec.base import JsonObject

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

    def __add__(self, other: "Candidates") -> "Candidates":
        return Candidates(self.rewards + other.rewards, self.costs + other.costs)

    def charge(self, picks: Ints) -> None:
        self.costs += COSTS * np.bincount(picks, minlength=len(COSTS))

    def reward(self, picks: Ints) -> None:
        """For those that changed mode."""
        self.rewards += np.bincount(picks, minlength=len(COSTS))

    def to_try(self) -> Floats:
        """Chances that close in on the best candidates as successes mount."""
        if not 0 < self.rewards.sum() < constants.AMPLE_REWARDS:
            return self.best()
        rates = self._rates(doubt=1.0)
        chances = (rates / rates.max()) ** np.log1p(self.rewards.sum()) / np.sqrt(COSTS)
        return chances / chances.sum()

    def best(self) -> Floats:
        """Chances for a small mix of candidates, and for those that go far."""
        if not self.rewards.any():
            return EXPLORING
        rates = self._rates(doubt=0.0)
        top = np.argsort(-rates, kind="stable")[: constants.KEPT_CANDIDATES]
        chances = np.zeros(len(COSTS))
        chances[top] = rates[top] ** 4 / (rates[top] ** 4).sum()
        trust = 0.95 * self.rewards.sum() / (self.rewards.sum() + constants.KEPT_CANDIDATES)
        return trust * chances + (1 - trust) * EXPLORING

    def _rates(self, doubt: float) -> Floats:
        """Candidates that were seldom tried get the mean rate times `doubt`."""
        mean = self.rewards.sum() / self.costs.sum()
        return (_smoothed(self.rewards) + doubt) / (_smoothed(self.costs) + (2 - doubt) / mean)


def gaussian_step(dimension: int) -> float:
    """About what is accepted four times in five on a standard normal."""
    return constants.GAUSSIAN_STEP * dimension**-0.25


def unit_steps(log_steps: Floats, dimension: int) -> Floats:
    """What the candidates' step sizes are multiples of, given those of plain trajectories.

    Kinks hold those far below the size that is stable, hence the factor of two.
    """
    return np.fmin(2 * np.exp(log_steps) / gaussian_step(dimension), 1)


def describe(chances: Floats, unit: float) -> list[JsonObject]:
    """The likeliest, for the summary."""
    sizes = unit * STEP_SIZES
    return [
        {
            "probability": float(chances[row]),
            "steps": int(COSTS[row]),
            "step_size": float(sizes[row]),
            "friction": float(GAINS[row] / (HALF_STEPS[row] * sizes[row])),
        }
        for row in np.argsort(-chances, kind="stable")[: constants.KEPT_CANDIDATES]
    ]


def _smoothed(values: Floats) -> Floats:
    grid = values.reshape(_SHAPE)
    for length in _SHAPE:
        gaps = np.subtract.outer(np.arange(length), np.arange(length))
        grid = np.tensordot(grid, np.exp(-0.5 * (gaps / constants.BORROWING) ** 2), (0, 0))
    return grid.ravel()
