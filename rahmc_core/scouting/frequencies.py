"""A count of every distinct optimum that descents reached, however light, and how often.

Optima are told apart by their heights, which takes no units and no measuring. Mirror images and
the points of a level ridge count as one here; the heavy ones are told apart by the atlas.
"""

from typing import NamedTuple

import numpy as np

from rahmc_core.runtime.arrays import Floats, Ints, Mask, Vectors
from rahmc_core.runtime.packing import packable
from rahmc_core.scouting import constants


@packable("frequencies")
class Frequencies(NamedTuple):
    """Highest first."""

    heights: Floats
    hits: Ints
    positions: Vectors  # of the first few
    descents: int

    @classmethod
    def blank(cls, dimension: int) -> "Frequencies":
        return cls(np.empty(0), np.empty(0, int), np.empty((0, dimension)), 0)

    def merged(self, other: "Frequencies") -> "Frequencies":
        """`other` need not be sorted, if it has a position for each height."""
        heights = np.append(self.heights, other.heights)
        order = np.argsort(-heights, kind="stable")
        new = ~are_level(heights[order], np.append(np.nan, heights[order[:-1]]))[: len(order)]
        hits = np.bincount(np.cumsum(new) - 1, np.append(self.hits, other.hits)[order])
        placed = np.hstack([np.arange(len(c.heights)) < len(c.positions) for c in (self, other)])
        leaders = order[new][
            : min(
                max(constants.POSITION_NUMBERS // self.positions.shape[1], 4),
                constants.MOST_POSITIONS,
            )
        ]
        leaders = leaders[np.logical_and.accumulate(placed[leaders])]
        positions = np.vstack([self.positions, other.positions])[np.cumsum(placed)[leaders] - 1]
        return Frequencies(
            heights[order[new]], hits.astype(int), positions, self.descents + other.descents
        )

    def uncounted(self) -> "Frequencies":
        """The same optima, for a scout that will add its own counts to another's."""
        return self._replace(hits=0 * self.hits, descents=0)

    @property
    def chance_of_new(self) -> float:
        """That one more descent finds a new optimum, by Good and Turing."""
        return np.count_nonzero(self.hits <= 1) / max(self.descents, 1)

    @property
    def last_leader(self) -> float:
        """The height above which an optimum counts for `novelty`."""
        return (
            float(self.heights[constants.LEADING_OPTIMA - 1])
            if len(self.heights) >= constants.LEADING_OPTIMA
            else -np.inf
        )

    @property
    def _is_far_ahead(self) -> bool:
        """Whether the best is easily found, and those seldom found lie together far below it.

        A mixture model has countless optima with a component on one datum, and none can catch up.
        """
        rare = self.heights[self.hits < constants.MOST_COUNTED_HITS]
        if self.hits[0] < constants.MOST_COUNTED_HITS or len(rare) < 6:
            return False
        return bool(
            self.heights[0] - rare[0]
            > constants.FAR_AHEAD + constants.SPREADS_AHEAD * (rare[1] - rare[5])
        )

    @property
    def novelty(self) -> float:
        """`chance_of_new` among the highest optima, where no one counts for many descents.

        With two planets there are millions of light optima, and `chance_of_new` never falls.
        """
        hits = self.hits[: constants.LEADING_OPTIMA]
        if len(hits) < 2 or self._is_far_ahead:
            return 0.0
        # A few wide basins and one odd end are a smooth density, if many descents say so.
        benefit = min(self.descents / 4, constants.LEADING_OPTIMA)
        if len(hits) < constants.LEADING_OPTIMA:
            benefit += self.descents * constants.LEADING_OPTIMA / 2 / len(hits) ** 2
        return float(
            np.count_nonzero(hits <= 1)
            / (np.fmin(hits, constants.MOST_COUNTED_HITS).sum() + benefit)
        )


def are_level(first: Floats, second: Floats) -> Mask:
    return np.abs(first - second) <= constants.SAME_HEIGHT + 1e-13 * np.abs(first)


def are_among(heights: Floats, others: Floats) -> Mask:
    """Whether each is level with any of the others."""
    edges = np.concatenate([[-np.inf], np.sort(others), [np.inf]])
    above = np.searchsorted(edges, heights).clip(1, len(edges) - 1)
    return are_level(heights, edges[above]) | are_level(heights, edges[above - 1])
