"""The last step of scouting: measuring the optima that matter, and which of them are one mode."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from rahmc_core.modes import shapes
from rahmc_core.modes.chart import Chart, merge
from rahmc_core.modes.peaks import Peaks, joined, stacked
from rahmc_core.modes.shapes import capacity_for
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.scouting.measuring import measure
from rahmc_core.scouting.prober import Prober
from rahmc_core.scouting.slabs import slab_under
from rahmc_core.scouting.state import SearchState, significant
from rahmc_core.spec.job import Job

# Optima of the census are measured until the rest have this share of the mass, or so many are.
_UNMEASURED_SHARE, _MOST_MEASURED = 0.001, 256
# With this share left out in any case, tempering does the work, and a long list only slows it.
_CROWDED_SHARE, _CROWDED_PEAKS = 0.2, 32
_WAYPOINTS = 7
_DIP, _RIDGE_DIP = 0.5, 1.5
_NEAR = 6.0  # standard deviations, beyond which only a ridge can join two peaks
_TESTS_PER_PEAK = 8
_MOST_SLABS = 6
_TRIES_PER_PAIR = 3  # of groups


@packable("atlas_builder")
@dataclass
class SurveyState:
    search: SearchState
    measured: int = 0  # how many of the census's first optima have been looked at
    peaks: Peaks | None = None  # those that the atlas has room for
    left_out: float = 0.0  # the share of the mass that it has no room for
    groups: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    pairs: np.ndarray = field(default_factory=lambda: np.empty((0, 2), int))  # nearest first
    tests_left: int = 0
    parted: list[list[int]] = field(default_factory=list)  # pairs of peaks with a dip between
    chart: Chart | None = None
    modes: Peaks | None = None


class Survey:
    def __init__(self, job: Job, prober: Prober, state: SurveyState) -> None:
        self._job, self._prober, self.state = job, prober, state

    @property
    def finished(self) -> bool:
        return self.state.chart is not None

    def work(self, pacer: object) -> None:
        if self.state.peaks is None:
            self._measure_next()
        else:
            self._join_next(self.state.peaks)

    def _measure_next(self) -> None:
        state, search, prober = self.state, self.state.search, self._prober
        assert search.peaks is not None
        census, shares = search.census, search.unmeasured_shares()
        most = min(_MOST_MEASURED, capacity_for(prober.dimension), len(census.positions))
        if shares[most:].sum() > _CROWDED_SHARE:
            most = min(most, _CROWDED_PEAKS)
        shares[: state.measured] = 0
        if not shares[:most].any() or shares.sum() < _UNMEASURED_SHARE:
            self._choose_peaks(search.peaks, float(shares.sum()))
            return
        row = int(np.flatnonzero(shares)[0])
        state.measured, end = row + 1, prober.evaluate(census.positions[row, None])
        if search.peaks.summits(end.position, end.lp)[0] < 0:
            nearest = search.peaks.take(search.peaks.distances(end.position).argmin())
            rng = generator(self._job.seed, Stream.SURVEY, row)
            peak = measure(prober, shapes.each(lambda rows: rows[0], end), nearest.scale, rng)
            if peak is not None:
                search.add(peak._replace(hits=max(census.hits[row], 1)))

    def _choose_peaks(self, found: Peaks, unmeasured: float) -> None:
        def left_out(kept: np.ndarray) -> float:
            # A ridge needs no more peaks than it has room for.
            dropped = np.isin(np.arange(len(found.centre)), kept, invert=True) & ~found.flat
            return unmeasured + (1 - unmeasured) * float(found.shares()[dropped].sum())

        state, kept = self.state, significant(found)[: capacity_for(self._prober.dimension)]
        if left_out(kept) > _CROWDED_SHARE:
            kept = kept[:_CROWDED_PEAKS]
        state.peaks, state.left_out = found.take(kept), left_out(kept)
        state.groups, state.pairs = np.arange(len(kept)), _pairs(found.take(kept))
        state.tests_left = _TESTS_PER_PEAK * len(kept)

    def _join_next(self, peaks: Peaks) -> None:
        state = self.state
        groups = state.groups
        apart = groups[state.pairs[:, 0]] != groups[state.pairs[:, 1]]
        state.pairs = state.pairs[apart]
        if not (len(state.pairs) and state.tests_left):
            rng = generator(self._job.seed, Stream.SURVEY)
            state.chart, state.modes = merge(*self._with_slabs(peaks, rng), rng)
            return
        (first, second), state.pairs = state.pairs[0], state.pairs[1:]
        state.tests_left -= 1
        if self._are_joined(peaks.take(first), peaks.take(second)):
            groups[groups == groups[second]] = groups[first]
            return
        state.parted.append([first, second])
        both = tuple(sorted(groups[[first, second]]))
        if Counter(map(tuple, np.sort(groups[state.parted])))[both] >= _TRIES_PER_PAIR:
            state.pairs = state.pairs[(np.sort(groups[state.pairs]) != both).any(1)]

    def _with_slabs(self, peaks: Peaks, rng: np.random.Generator) -> tuple[Peaks, np.ndarray]:
        """The peaks and their groups, with any slab under the heaviest as a mode of its own."""
        groups = self.state.groups
        room = capacity_for(self._prober.dimension) - len(set(groups))
        for row in np.flatnonzero(~peaks.flat & ~peaks.settled)[: min(room, _MOST_SLABS)].tolist():
            if (slab := slab_under(self._prober, peaks, row, rng)) is not None:
                peaks, groups = joined(peaks, stacked([slab])), np.append(groups, len(groups))
        return peaks, groups

    def _are_joined(self, first: Peaks, second: Peaks) -> bool:
        """Whether a path between them stays about as high as its lower end."""
        second = second._replace(centre=first.centre + first.offsets(second.centre))
        floor, path = min(first.height, second.height), _between(first.centre, second.centre)
        if (self._prober.evaluate(path).lp > floor - _DIP).all():
            return True
        if not (first.flat and second.flat):
            return False
        # A chord of a bent ridge dips. Go by the bend, and let the waypoints climb to the crest.
        bend = _bend(first, second)
        path = np.vstack(
            [_between(first.centre, bend)[1::2], bend, _between(bend, second.centre)[1::2]]
        )
        crest = self._prober.descend(path, self._prober.unit, 40).end.position
        stops = np.vstack([first.centre, crest, second.centre])
        legs = _between(stops[:-1], stops[1:])[1::2].reshape(-1, stops.shape[1])
        return bool((self._prober.evaluate(np.vstack([crest, legs])).lp > floor - _RIDGE_DIP).all())


def _between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.linspace(first, second, _WAYPOINTS + 2)[1:-1]


def _bend(first: Peaks, second: Peaks) -> np.ndarray:
    """Where the tangents of a ridge meet: the point that both Gaussians find likeliest."""
    axes = np.eye(len(first.centre))
    rows = np.hstack([first.scale.whiten(axes), second.scale.whiten(axes)]).T
    gap = np.append(0 * first.centre, second.scale.whiten(second.centre - first.centre))
    sizes = np.linalg.norm(rows, axis=0)
    return first.centre + np.linalg.lstsq(rows / sizes, gap)[0] / sizes


def _pairs(peaks: Peaks) -> np.ndarray:
    distances = np.sqrt(peaks.distances(peaks.centre))
    distances = np.fmin(distances, distances.T) + 0.01 * np.fmax(distances, distances.T)

    def gaps(values: np.ndarray) -> np.ndarray:
        return abs(np.subtract.outer(values, values))

    # A spike on the flank of a broad mode has no dip before it, yet needs a scale of its own.
    alike = gaps(peaks.scale.log_volume) < 2 + 0.1 * peaks.centre.shape[1]
    on_ridges = np.outer(peaks.flat, peaks.flat) & (gaps(peaks.height) < _RIDGE_DIP)
    hopeful = (distances < _NEAR) & alike | on_ridges | np.add.outer(peaks.settled, peaks.settled)
    pairs = np.argwhere(np.triu(hopeful, 1))
    return pairs[np.argsort(distances[pairs[:, 0], pairs[:, 1]], kind="stable")]
