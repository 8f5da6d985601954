"""Bridge sampling between pairs of densities, summed as the draws come (Meng and Wong, 1996).

With l the log of one density over the other, and any constant c,

    Z_upper / Z_lower = e^c * mean_lower(sigmoid(l - c)) / mean_upper(sigmoid(c - l)).

It is best where c is the log of that ratio, so warm-up's guess is frozen as c.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from rahmc_core.evidence import constants
from rahmc_core.runtime.arrays import BatchedFloat, Floats
from rahmc_core.runtime.packing import packable


class Estimate(NamedTuple):
    log_z: float
    error: float


@packable("bridges")
@dataclass
class Bridges:
    """Several bridges end to end. Sums are made in order, so no cut of the work changes a bit."""

    guesses: Floats  # c, for each bridge
    sums: Float[np.ndarray, "batch side bridge"]
    count: int = 0
    batch_length: int = 1

    @classmethod
    def begin(cls, guesses: Floats) -> "Bridges":
        return cls(guesses, np.zeros((constants.BATCHES, 2, len(guesses))))

    def add(self, lower: BatchedFloat, upper: BatchedFloat) -> None:
        """l at draws from each side, shaped (draw, bridge). `lower` may be a stack of those."""
        repeats = _sigmoid(lower - self.guesses).reshape(-1, *upper.shape)
        terms = np.stack([sum(repeats) / len(repeats), _sigmoid(self.guesses - upper)], axis=1)
        while len(terms):
            if self.count == constants.BATCHES * self.batch_length:
                self.sums = np.vstack([self.sums[::2] + self.sums[1::2], 0 * self.sums[::2]])
                self.batch_length *= 2
            room = min(constants.BATCHES * self.batch_length - self.count, len(terms))
            np.add.at(self.sums, (self.count + np.arange(room)) // self.batch_length, terms[:room])
            self.count, terms = self.count + room, terms[room:]

    def estimate(self) -> Estimate | None:
        """The log of the last density's integral over the first's, with an error by batch means."""
        full, means = self.count // self.batch_length, self.sums.sum(0) / max(self.count, 1)
        if full < constants.FEWEST_BATCHES or not (means > 0).all():
            return None
        relative = self.sums[:full] / self.batch_length / means
        variance = (relative[:, 0] - relative[:, 1]).sum(1).var(ddof=1)
        return Estimate(
            float((self.guesses + np.log(means[0] / means[1])).sum()),
            float(np.sqrt(variance * self.batch_length / self.count)),
        )

    def totals(self) -> list[float | None]:
        """Of a lone bridge, as `pooling.BridgeTotals`."""
        estimate = self.estimate()
        return [
            *self.guesses.tolist(),
            *self.sums.sum((0, 2)).tolist(),
            estimate.error**2 if estimate else None,
        ]


def best_guess(lower: BatchedFloat, upper: BatchedFloat) -> float:
    """The c at which both sides' means are equal, given l at a few draws from each."""
    middle = float(np.median(upper))
    low, high = middle - constants.WIDEST_GUESS, middle + constants.WIDEST_GUESS
    for _ in range(constants.BISECTIONS):
        middle = (low + high) / 2
        too_low = _sigmoid(lower - middle).mean() > _sigmoid(middle - upper).mean()
        low, high = (middle, high) if too_low else (low, middle)
    return middle


def _sigmoid(values: BatchedFloat) -> BatchedFloat:
    return np.exp(-np.logaddexp(0, -values))
