"""The last step of scouting: which peaks are one mode."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rahmc_core.atlas.modes import Chart, merge
from rahmc_core.atlas.peaks import Peaks, joined, stacked
from rahmc_core.atlas.shapes import capacity_for
from rahmc_core.chains.recording import parameters_at
from rahmc_core.packing import packable
from rahmc_core.programs import Compiled
from rahmc_core.randomness import Stream, generator
from rahmc_core.scouting.prober import Prober
from rahmc_core.scouting.slabs import slab_under
from rahmc_core.scouting.waves import rare_share, significant
from rahmc_core.spec.job import Job

_WAYPOINTS = 7
_DIP, _RIDGE_DIP = 0.5, 1.5
_NEAR = 6.0  # standard deviations, beyond which only a ridge can join two peaks
_TESTS_PER_PEAK = 8
_MOST_SLABS = 6
_TRIES_PER_PAIR = 3  # of groups


@packable
@dataclass
class SurveyState:
    peaks: Peaks
    groups: np.ndarray
    pairs: np.ndarray  # that may be joined, nearest first
    tests_left: int
    unseen_share: float  # Good and Turing's estimate, by mass
    left_out: float
    parted: list[list[int]] = field(default_factory=list)  # pairs of peaks with a dip between
    chart: Chart | None = None
    modes: Peaks | None = None


def begin_survey(found: Peaks) -> SurveyState:
    kept = significant(found)[: capacity_for(found.centre.shape[1])]
    peaks = found.take(kept)
    # A ridge needs no more peaks than it has room for.
    dropped = np.isin(np.arange(len(found.centre)), kept, invert=True) & ~found.flat
    return SurveyState(
        peaks=peaks,
        groups=np.arange(len(kept)),
        pairs=_pairs(peaks),
        tests_left=_TESTS_PER_PEAK * len(kept),
        unseen_share=rare_share(found, most_hits=1),
        left_out=float(found.shares()[dropped].sum()),
    )


class Survey:
    def __init__(self, job: Job, prober: Prober, state: SurveyState) -> None:
        self._job, self._prober, self.state = job, prober, state

    @property
    def finished(self) -> bool:
        return self.state.chart is not None

    def work(self, pacer: object) -> None:
        state = self.state
        groups = state.groups
        apart = groups[state.pairs[:, 0]] != groups[state.pairs[:, 1]]
        state.pairs = state.pairs[apart]
        if not (len(state.pairs) and state.tests_left):
            rng = generator(self._job.seed, Stream.SURVEY)
            state.chart, state.modes = merge(*self._with_slabs(rng), rng)
            return
        (first, second), state.pairs = state.pairs[0], state.pairs[1:]
        state.tests_left -= 1
        if self._are_joined(state.peaks.take(first), state.peaks.take(second)):
            groups[groups == groups[second]] = groups[first]
            return
        state.parted.append([first, second])
        both = tuple(sorted(groups[[first, second]]))
        if Counter(map(tuple, np.sort(groups[state.parted])))[both] >= _TRIES_PER_PAIR:
            state.pairs = state.pairs[(np.sort(groups[state.pairs]) != both).any(1)]

    def _with_slabs(self, rng: np.random.Generator) -> tuple[Peaks, np.ndarray]:
        """The peaks and their groups, with any slab under the heaviest as a mode of its own."""
        peaks, groups = self.state.peaks, self.state.groups
        room = capacity_for(self._prober.dimension) - len(set(groups))
        for row in np.flatnonzero(~peaks.flat & ~peaks.settled)[: min(room, _MOST_SLABS)].tolist():
            if (slab := slab_under(self._prober, peaks, row, rng)) is not None:
                peaks, groups = joined(peaks, stacked([slab])), np.append(groups, len(groups))
        return peaks, groups

    def _are_joined(self, first: Peaks, second: Peaks) -> bool:
        """Whether a path between them stays about as high as its lower end."""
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


def describe(compiled: Compiled, state: SurveyState) -> dict[str, Any]:
    """What the summary says of the atlas."""
    assert state.chart is not None
    assert state.modes is not None
    peaks, labels = state.chart
    members = (np.flatnonzero(labels == mode) for mode in range(len(state.modes.centre)))
    summits = [rows[peaks.log_mass[rows].argmax()] for rows in members]
    locations = parameters_at(compiled, peaks.centre[summits])
    table = zip(locations, state.modes.hits.tolist(), state.modes.shares().tolist(), strict=True)
    return {
        "modes": [{"location": at, "scouts": hits, "mass": mass} for at, hits, mass in table],
        "left_out": state.left_out,
        "unseen": state.unseen_share,
    }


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
