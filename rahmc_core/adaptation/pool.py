"""All that a warm-up with no gradient has seen of the target, as weighted points to fit to.

A chain is slow to find what its mixture covers poorly. The mixture's own draws, refused ones too,
show it at once by their importance weights (Cappe and others, 2008).
"""

from typing import NamedTuple

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.components import Components
from rahmc_core.runtime.arrays import Floats
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import joined, take


@packable("pool")
class Pool(NamedTuple):
    points: Point
    worth: Floats  # of each, in independent draws

    def resampled(self, rng: np.random.Generator) -> Point:
        """Few enough that a fit trusts them about as far as they deserve."""
        count = int(
            np.clip(
                constants.DRAWS_PER_WORTH * self.worth.sum(),
                constants.FEWEST_KEPT,
                constants.MOST_ARCHIVED,
            )
        )
        return take(
            self.points, rng.choice(len(self.worth), count, p=self.worth / self.worth.sum())
        )


def widening(dimension: int) -> float:
    """Of some draws of a mixture, which then fill the gaps where a chain would stick."""
    return float(constants.WIDENING ** (1 / np.sqrt(dimension)))


def pooled(
    earlier: Pool | None, draws: Point, independent: float, proposals: Point, mixture: Components
) -> Pool:
    """With a round's `draws`, which are worth so many, and the `proposals` of its mixture."""
    parts = [Pool(draws, np.full(len(draws.lp), independent / len(draws.lp)))]
    if len((proposals := take(proposals, np.isfinite(proposals.lp))).lp):
        wide, share = mixture.widened(widening(mixture.centre.shape[1])), constants.WIDE_CHANCE
        ratios = proposals.lp - np.logaddexp(
            np.log1p(-share) + mixture.log_density(proposals.position),
            np.log(share) + wide.log_density(proposals.position),
        )
        weights = np.exp(ratios - ratios.max())
        # Truncated, or one weight could stand for the whole round (Ionides, 2008).
        weights = np.fmin(weights, weights.mean() * np.sqrt(len(weights)))
        parts.append(Pool(proposals, weights * weights.sum() / (weights @ weights)))
    pool = joined(*parts, *([earlier] if earlier else []))
    return take(pool, np.argsort(-pool.worth, kind="stable")[: 2 * constants.MOST_ARCHIVED])
