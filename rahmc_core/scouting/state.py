"""What the search knows so far. Scouts add to it, and it is handed from wave to wave."""

from dataclasses import dataclass

import numpy as np

from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Floats, Ints
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import joined, stacked
from rahmc_core.scouting import constants
from rahmc_core.scouting.coordinates import Coordinates
from rahmc_core.scouting.evaluator import NanGradients
from rahmc_core.scouting.frequencies import Frequencies, are_among


@packable("search")
@dataclass
class SearchState:
    frequencies: Frequencies
    nan_gradients: NanGradients
    coordinates: Coordinates | None = None
    optima: Optima | None = None  # the optima that were measured
    cost: float = 0.0  # of a gradient, in microseconds
    looks: int = 0  # of sweeps
    spent: int = 0  # evaluations, in the waves that have ended
    earlier_heights: Floats | None = None  # the highest counted, before the latest wave

    @classmethod
    def blank(cls, dimension: int) -> "SearchState":
        return cls(Frequencies.blank(dimension), NanGradients.blank(dimension))

    @property
    def has_flat_parts(self) -> bool:
        """Whether there may be mass to which no gradient leads."""
        assert self.coordinates is not None and self.optima is not None
        return bool(self.coordinates.flat.any() or self.optima.height.max() < constants.SENTINEL)

    @property
    def is_unbounded(self) -> bool:
        """Whether the density ignores some direction, which no search can cover."""
        assert self.optima is not None
        return bool(shapes.widths_of(self.optima.scale).max() > constants.WIDEST / 10)

    def is_exhaustive(self, most_novelty: float) -> bool:
        """Whether descents keep coming back to the same high optima.

        Up to `most_novelty` will do, if the latest wave, half of the search, found no more mass.
        """
        novelty, heights = self.frequencies.novelty, self.frequencies.heights
        if novelty <= constants.SATURATED or self.earlier_heights is None:
            return novelty <= constants.SATURATED
        masses = np.exp(heights - heights[0])
        new = masses[~are_among(heights, self.earlier_heights)].sum() / masses.sum()
        return bool(novelty <= most_novelty and new < constants.MOST_MISSING)

    def add(self, optimum: Optima) -> Optima | None:
        """Gives the optimum as a table, unless it was known."""
        new = stacked([optimum])
        if self.optima is None:
            self.optima = new
        elif (same := self.optima.reached(new.centre, new.height)[0]) >= 0:
            self.optima.hits[same] += optimum.hits
            return None
        else:
            self.optima = joined(self.optima, new)
        return new

    def distinct_optima(self) -> int:
        """Those that were counted, with each mirror image that was measured."""
        assert self.optima is not None
        heights = self.optima.height[~self.optima.flat & ~self.optima.mean_field]
        others = ~are_among(self.frequencies.heights, heights)
        return max(len(heights) + int(np.count_nonzero(others)), 1)

    def unmeasured_shares(self) -> Floats:
        """For each optimum that was counted but not measured, a guess at its share of the mass."""
        assert self.optima is not None
        optima, heights = self.optima, self.frequencies.heights
        volume = np.median((optima.log_mass - optima.height)[significant(optima)])
        log_masses = np.where(are_among(heights, optima.height), -np.inf, heights + volume)
        return np.exp(log_masses - np.logaddexp.reduce(np.append(log_masses, optima.log_mass)))


def significant(optima: Optima) -> Ints:
    """The rows that may have mass, heaviest first. A poor fit gets the benefit of the doubt."""
    order = np.argsort(-optima.log_mass, kind="stable")
    doubt = np.fmin(optima.misfit, 3 + 0.2 * optima.centre.shape[1])
    return order[(optima.log_mass + doubt)[order] >= optima.log_mass.max() - constants.NEGLIGIBLE]


def rare_share(optima: Optima, most_hits: float) -> float:
    return float(
        optima.shares()[(optima.hits <= most_hits) & ~optima.flat & ~optima.mean_field].sum()
    )
