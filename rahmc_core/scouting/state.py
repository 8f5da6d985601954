"""What the search knows so far. Scouts add to it, and it is handed from wave to wave."""

from dataclasses import dataclass

import numpy as np

from rahmc_core.modes import shapes
from rahmc_core.modes.peaks import Peaks, joined, stacked
from rahmc_core.runtime.packing import packable
from rahmc_core.scouting.census import Census, are_among
from rahmc_core.scouting.coordinates import Coordinates
from rahmc_core.scouting.measuring import WIDEST
from rahmc_core.scouting.prober import NanGradients

NEGLIGIBLE = 9.0  # in log mass, below the heaviest
# No likelihood of real data is this low at its peak, and the usual stand-ins for -inf are lower.
SENTINEL = -0.99e9
# The share of the mass that the atlas may lack, in modes that it has no room for or found once.
MOST_MISSING = 0.01
# The census's novelty. In 27 period searches, followed wave by wave, no mass was missing below
# 0.03, and a heavy mode was missing only above 0.07.
_SATURATED, NEARLY_SATURATED, MOST_NOVELTY = 0.02, 0.07, 0.12


@packable("search")
@dataclass
class SearchState:
    census: Census
    nan_gradients: NanGradients
    coordinates: Coordinates | None = None
    peaks: Peaks | None = None  # the optima that were measured
    cost: float = 0.0  # of a gradient, in microseconds; estimated only if the search goes deep
    earlier_heights: np.ndarray | None = None  # the census's first, before the latest wave

    @classmethod
    def blank(cls, dimension: int) -> "SearchState":
        return cls(Census.blank(dimension), NanGradients.blank(dimension))

    @property
    def is_blind(self) -> bool:
        """Whether there may be mass to which no gradient leads."""
        assert self.coordinates is not None and self.peaks is not None
        return bool(self.coordinates.flat.any() or self.peaks.height.max() < SENTINEL)

    @property
    def is_boundless(self) -> bool:
        """Whether the density ignores some direction, which no search can cover."""
        assert self.peaks is not None
        return bool(shapes.widths_of(self.peaks.scale).max() > WIDEST / 10)

    def is_exhaustive(self, most_novelty: float) -> bool:
        """Whether descents keep coming back to the same high optima.

        Up to `most_novelty` will do, if the latest wave, half of the search, found no more mass.
        """
        novelty, heights = self.census.novelty, self.census.heights
        if novelty <= _SATURATED or self.earlier_heights is None:
            return novelty <= _SATURATED
        masses = np.exp(heights - heights[0])
        new = masses[~are_among(heights, self.earlier_heights)].sum() / masses.sum()
        return bool(novelty <= most_novelty and new < MOST_MISSING)

    def add(self, peak: Peaks) -> Peaks | None:
        """Gives the peak as a table, unless it was known."""
        new = stacked([peak])
        if self.peaks is None:
            self.peaks = new
        elif (same := self.peaks.summits(new.centre, new.height)[0]) >= 0:
            self.peaks.hits[same] += peak.hits
            return None
        else:
            self.peaks = joined(self.peaks, new)
        return new

    def distinct_optima(self) -> int:
        """Those of the census, with each mirror image that was measured."""
        assert self.peaks is not None
        heights = self.peaks.height[~self.peaks.flat & ~self.peaks.settled]
        others = ~are_among(self.census.heights, heights)
        return max(len(heights) + int(np.count_nonzero(others)), 1)

    def unmeasured_shares(self) -> np.ndarray:
        """For each optimum of the census that has no peak, a guess at its share of all the mass."""
        assert self.peaks is not None
        peaks, heights = self.peaks, self.census.heights
        volume = np.median((peaks.log_mass - peaks.height)[significant(peaks)])
        log_masses = np.where(are_among(heights, peaks.height), -np.inf, heights + volume)
        return np.exp(log_masses - np.logaddexp.reduce(np.append(log_masses, peaks.log_mass)))


def significant(peaks: Peaks) -> np.ndarray:
    """The rows that may have mass, heaviest first. A poor fit gets the benefit of the doubt."""
    order = np.argsort(-peaks.log_mass, kind="stable")
    doubt = np.fmin(peaks.misfit, 3 + 0.2 * peaks.centre.shape[1])
    return order[(peaks.log_mass + doubt)[order] >= peaks.log_mass.max() - NEGLIGIBLE]


def rare_share(peaks: Peaks, most_hits: float) -> float:
    return float(peaks.shares()[(peaks.hits <= most_hits) & ~peaks.flat & ~peaks.settled].sum())
