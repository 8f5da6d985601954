"""The search for peaks: where climbs begin, and when there have been enough.

A call is far cheaper than a climb, so many points are screened for each start.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import distance

from rahmc_core.gradient_free import climbs, constants
from rahmc_core.gradient_free.arrays import Floats, Ints, Vectors
from rahmc_core.gradient_free.chart import Answered, Chart, log_prior
from rahmc_core.gradient_free.climbs import Climb
from rahmc_core.gradient_free.grouping import group
from rahmc_core.gradient_free.mixture import Matrices, Mixture, normalised
from rahmc_core.gradient_free.peaks import Peaks
from rahmc_core.runtime.packing import packable


def broad_mixture(chart: Chart) -> Mixture:
    """The prior; and where there is none, several scales."""
    scales = (1.0,) if chart.on_cube.all() else constants.FREE_SCALES
    roots = np.array([np.diag(np.where(chart.on_cube, 1, scale)) for scale in scales])
    broad = Mixture.of(np.ones(len(scales)), np.zeros((len(scales), chart.dimension)), roots)
    return broad._replace(freedom=constants.PRIOR_FREEDOM)


@packable("gradient_free_search")
@dataclass
class Search:
    chart: Chart
    effort: float
    peaks: Peaks
    climbing: list[Climb] = field(default_factory=list)
    climbs_made: int = 0
    allowance: float = 0.0  # of climbs from outliers
    screenings: int = 0
    known: int | None = None  # how many peaks there were when a screening that is under way began
    probed: Answered | None = None
    rugged: bool = False
    complete: bool = False

    @property
    def is_over(self) -> bool:
        spent = self.screenings >= constants.MOST_SCREENINGS
        return self.complete or spent or not self.effort or not len(self.peaks.hits)

    def ask(self) -> Vectors:
        return np.vstack([np.empty((0, self.chart.dimension)), *(c.ask() for c in self.climbing)])

    def tell(self, found: Answered) -> None:
        self.climbing, self.peaks = climbs.tell(self.chart, self.climbing, self.peaks, found)
        if not self.climbing and self.known is None:
            heaviest = np.argsort(-self.peaks.log_masses(), kind="stable")
            self.peaks = self.peaks.take(heaviest[: constants.MOST_PEAKS])

    def climb(self, starts: Answered, roots: Matrices | None = None) -> None:
        first = constants.FIRST_WIDTH * np.eye(self.chart.dimension)
        for row in np.flatnonzero(starts.heights > -np.inf).tolist():
            self.climbing.append(
                Climb.begin(starts.take([row]), first if roots is None else roots[row])
            )
            self.climbs_made += 1

    def climb_from_prior(self, found: Answered) -> None:
        self.climb(found.take(_isolated(found, math.ceil(self._scaled(constants.FIRST_CLIMBS)))))

    def climb_from_outliers(
        self, found: Answered, excess: Floats, mixture: Mixture, beta: float
    ) -> None:
        """A point that is far heavier than the mixture expects may lie on a narrow peak."""
        most = self._scaled(constants.OUTLIER_CLIMBS)
        self.allowance = min(self.allowance + self._scaled(constants.CLIMBS_PER_BATCH), most)
        rows = np.argsort(-excess, kind="stable")[: int(self.allowance)]
        if len(rows := rows[excess[rows] > 0]):
            owners = mixture.terms(found.points[rows]).argmax(0)
            widths = constants.FIRST_WIDTH * max(math.sqrt(beta), constants.FIRST_WIDTH)
            self.climb(found.take(rows), 3 * widths * mixture.root[owners])
            self.allowance -= len(rows)

    def screening(self, mixture: Mixture, log_z: float, rng: np.random.Generator) -> Vectors:
        """Narrow modes have small basins. If those found differ, others may be narrower yet."""
        masses, tops, hits = self._modes(mixture, log_z, rng)
        volumes = (np.log(masses) - tops)[(masses > constants.NOTABLE_SHARE) & (hits > 0)]
        variety = math.exp(min(np.ptp(volumes), 100)) if len(volumes) else 1.0
        count: float = constants.SCREENED * max(self.chart.dimension, 6)
        count *= max(variety / constants.USUAL_VARIETY, 1)
        others = np.clip(len(volumes) - 1, 1, constants.MOST_OTHER_MODES)
        count = others * min(count, constants.MOST_SCREENED)
        lone = np.count_nonzero(masses[hits == 1] > constants.RUGGED_SHARE)
        self.rugged |= bool(lone >= constants.RUGGED_MODES)
        if self.rugged:
            count = max(
                count, min(constants.RUGGED_POINTS * 2**self.screenings, constants.MOST_ROWS)
            )
        return broad_mixture(self.chart).draw(rng, math.ceil(self.effort * count))

    def probes(self, found: Answered) -> Vectors:
        """A step towards the peaks, from the points that are highest for their distance."""
        self.known, self.screenings = len(self.peaks.hits), self.screenings + 1
        found = found.take(found.heights > -np.inf)
        if self.rugged:
            log_l = found._replace(heights=found.heights - log_prior(found.points))
            self.climb(
                found.take(_isolated(log_l, math.ceil(self._scaled(constants.RUGGED_CLIMBS))))
            )
        goals, expected = self._owners(found.points)
        drops = np.log(np.maximum([expected, self._drops(found, goals)], 1))
        drops -= drops.sum(1, keepdims=True) / max(len(goals), 1)
        surplus = drops[0] * (drops[0] @ drops[1]) / (drops[0] @ drops[0] + 1e-300) - drops[1]
        rows = np.argsort(-surplus, kind="stable")[: math.ceil(self.effort * constants.PROBES)]
        self.probed = found.take(rows)
        return self.chart.toward(
            found.points[rows], self.peaks.tops.points[goals[rows]], constants.PROBE_SHARE
        )

    def climb_from_probed(self, probes: Answered) -> None:
        """From where the likelihood rises least towards the peak, against how far below it is."""
        found, self.probed = self.probed, None
        assert found is not None
        goals = self._owners(found.points)[0]
        drops = self._drops(found, goals)
        # A probe with no density may lie in a gap between modes.
        ratios = np.where(
            drops > 0, np.maximum(1 - self._drops(probes, goals) / drops, -1), -np.inf
        )
        order = np.argsort(ratios, kind="stable")
        count = math.ceil(self._scaled(constants.SCREENING_CLIMBS))
        worst, doubtful = np.split(order[: constants.DOUBTFUL_PER_START * count], [count // 2])
        others = doubtful[_isolated(found.take(doubtful), count - len(worst))]
        # Points on the border of two known basins may fill those places, but are not the highest.
        highest = np.setdiff1d(np.arange(len(order))[: count // 4], [*worst, *others])
        self.climb(found.take(np.concatenate([worst, others, highest])))

    def close_screening(
        self, mixture: Mixture, log_z: float, efficiency: float, rng: np.random.Generator
    ) -> None:
        """The search is complete once a screening finds no mass that the mixture lacks.

        On rugged ground, about as much mass is still unseen as has been reached only once.
        """
        lacking = self.peaks.take(slice(self.known, None)).uncovered(
            mixture, 1.0, log_z, efficiency
        )
        self.complete = lacking is None or bool(lacking.weight.sum() < constants.NOTABLE_SHARE)
        if self.rugged and self.complete:
            masses, _, hits = self._modes(mixture, log_z, rng)
            self.complete = bool(masses[hits == 1].sum() < constants.MOST_UNSEEN)
        self.known = None

    def _modes(
        self, mixture: Mixture, log_z: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """Each one's mass, height under even priors, and climbs. A lacking peak is a mode."""
        points, (tops, _, hits) = mixture.evened(0.5).draw(rng, constants.TRIAL_DRAWS), self.peaks
        weights = normalised(mixture.log_density(points) - mixture.evened(0.5).log_density(points))
        grouped = group(self.chart, mixture, points, weights)
        lacking = tops.heights - mixture.log_density(tops.points) - log_z > 2 * constants.OUTLIER
        masses = np.bincount(grouped.mode, mixture.weight)
        labels = np.where(lacking, len(masses) + lacking.cumsum() - 1, grouped.labels(tops.points))
        masses = np.append(masses, np.exp(np.minimum(self.peaks.log_masses()[lacking] - log_z, 0)))
        heights = np.full(len(masses), -np.inf)
        np.maximum.at(
            heights, labels, tops.heights - log_prior(tops.points[:, self.chart.has_ends])
        )
        return masses, heights, np.bincount(labels, hits, len(masses))

    def _scaled(self, climbs: float) -> float:
        """Each costs about the dimension squared, so there are fewer in many."""
        return self.effort * climbs * min(constants.CHEAP_DIMENSIONS / self.chart.dimension, 1)

    def _owners(self, points: Vectors) -> tuple[Ints, Floats]:
        """The peak whose slope each point should be on, and how far below it, were all Gaussian."""
        tops, falls = self.peaks.tops, []
        for top, inverse in zip(tops.points, np.linalg.inv(self.peaks.root), strict=True):
            falls.append(((self.chart.straight_offsets(points, top) @ inverse.T) ** 2).sum(1) / 2)
        owners = (tops.heights[:, None] - falls).argmax(0)
        return owners, np.array(falls)[owners, np.arange(len(points))]

    def _drops(self, found: Answered, peaks: Ints) -> Floats:
        """Of the log-likelihood."""
        tops = self.peaks.tops.take(peaks)
        return tops.heights - log_prior(tops.points) - found.heights + log_prior(found.points)


def _isolated(found: Answered, count: int) -> Ints:
    """Among the better points, those farthest from any that is better still."""
    best = np.argsort(-found.heights, kind="stable")[: constants.BEST_PER_START * count]
    best = best[found.heights[best] > -np.inf]
    gaps = distance.cdist(found.points[best], found.points[best])
    gaps[np.triu_indices(len(best))] = np.inf
    return best[np.argsort(-gaps.min(1, initial=np.inf), kind="stable")[:count]]
