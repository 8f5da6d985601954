"""One scout: rounds of descents, each followed by a look at the ends that are new."""

from dataclasses import dataclass

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Scale
from rahmc_core.modes import shapes
from rahmc_core.modes.peaks import Peaks, joined
from rahmc_core.runtime.cost import gradient_cost
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.scouting.census import Census, are_among, are_level
from rahmc_core.scouting.coordinates import probe_coordinates
from rahmc_core.scouting.descent import Descent
from rahmc_core.scouting.measuring import measure, weigh
from rahmc_core.scouting.prober import Prober
from rahmc_core.scouting.redraws import Starts, redrawn, relabelled
from rahmc_core.scouting.settling import settle
from rahmc_core.scouting.sorties import appeal, plan_starts, sifting
from rahmc_core.scouting.starts import find_start, given_start, is_finite, ordinary_starts
from rahmc_core.scouting.state import NEGLIGIBLE, SENTINEL, SearchState
from rahmc_core.spec.job import Job
from rahmc_core.targets.circles import wrapped

_FIRST_STARTS = 6
_FIRST_COST = 100
_ROUNDS = 8  # into which a budget is cut, so that later starts learn from earlier finds
_FEWEST_STARTS, _MOST_STARTS = 10, 1024
_NUMBERS_PER_ROUND = 2**19
_SECONDS_PER_ROUND = 0.5  # by the estimate of cost, so that a segment ends about on time
# Of a round's budget, what goes on redrawn starts, with ranges to cover or in a deep search.
_REDRAWN_SHARE, _DEEP_REDRAWN_SHARE = 0.25, 0.8
_BLIND_DRAWS = 1024  # for each start, where only evaluations can find anything
_STILL_RISING, _MOST_PROBED = 1e-3, 4  # gained along any of so many coordinates, by a stalled end
_MOST_FAILURES = 2  # in a round
# Measuring takes as long as thousands of cheap gradients, so a deep round measures few optima
# but those as high as the best. The rest wait in the census.
_MOST_MEASURED, _LOWER_MEASURED = 48, 3
_AS_HIGH = 1.0
# A peak this far below the best, per coordinate, would have to be 50 times wider to matter.
_HOPELESS_DEPTH = 4.0
# Once so many are measured, the widest of them says what a low optimum can weigh.
_TELLING_PEAKS = 16


@packable("scout_round")
@dataclass
class Round:
    starts: np.ndarray  # still to descend from
    origins: np.ndarray  # of all its starts; see `Starts`
    scale: Scale
    ends: Descent | None = None
    allowance: int = 0  # evaluations left for measuring
    failures: int = 0
    measured: int = 0


@packable("scout")
@dataclass
class ScoutState:
    wave: int
    index: int
    count: int  # of scouts in the wave
    budget: int
    deep: bool  # whether the census or a flat density called for this wave
    search: SearchState  # the peaks that it was given come first
    earlier_hits: np.ndarray  # of those
    round: Round | None = None
    spent: int = 0
    descent_length: float = 0.0  # evaluations, on average in the last round
    actions: int = 0


class Scout:
    def __init__(self, job: Job, prober: Prober, state: ScoutState) -> None:
        self._job, self._prober, self.state, self._search = job, prober, state, state.search

    @property
    def finished(self) -> bool:
        state = self.state
        enough = state.budget * (1 - 0.5 / _ROUNDS)
        return self._search.peaks is not None and state.round is None and state.spent >= enough

    def work(self, pacer: Pacer) -> None:
        state, search, before = self.state, self._search, self._prober.evaluations
        if search.coordinates is None:
            # Every scout draws the same numbers here, and so comes to the same coordinates.
            rng = generator(self._job.seed, Stream.SCOUTING)
            search.coordinates = probe_coordinates(self._prober, self._start(0, rng).position, rng)
            self._prober.join(search.coordinates.circular)
        elif state.round is None:
            if state.deep and not search.cost:
                search.cost = gradient_cost(self._prober.model)
            state.round = self._plan(self._rng())
        elif len(state.round.starts):
            self._descend(state.round, pacer)
        else:
            self._examine(state.round, self._rng())
        state.spent += self._prober.evaluations - before

    def _rng(self) -> np.random.Generator:
        state = self.state
        state.actions += 1
        return generator(self._job.seed, Stream.SCOUTING, state.wave, state.index, state.actions)

    def _chains(self) -> range:
        """The chains whose starts are this scout's to try."""
        return range(self.state.index % self._job.chains, self._job.chains, self.state.count)

    def _plan(self, rng: np.random.Generator) -> Round:
        state, prober, peaks = self.state, self._prober, self._search.peaks
        if peaks is None:
            chains = self._chains()[: None if isinstance(self._job.init, list) else 4]
            own = [self._start(chain, rng).position for chain in chains]
            others = ordinary_starts(prober.model, rng, _FIRST_STARTS if state.budget else 0)
            positions = np.vstack([*own, others])
            return Round(positions, np.full(len(positions), np.nan), prober.unit)
        base = peaks.take(rng.choice(len(peaks.centre), p=appeal(peaks)))
        positions, origins = joined(*self._starts(peaks, base, rng))
        return Round(positions, origins, base.scale)

    def _starts(self, peaks: Peaks, base: Peaks, rng: np.random.Generator) -> list[Starts]:
        state, prober, search = self.state, self._prober, self._search
        kinds, length = search.coordinates, state.descent_length or _FIRST_COST
        assert kinds is not None
        budget = min(state.budget / _ROUNDS, 1e6 * _SECONDS_PER_ROUND / (search.cost or 1e-9))
        ranged = kinds.bounded.any() or kinds.circular.any()
        share = _DEEP_REDRAWN_SHARE if state.deep else _REDRAWN_SHARE * ranged

        def affordable(share: float, draws: int) -> int:
            room = _NUMBERS_PER_ROUND // (prober.dimension * draws)
            return int(min(share * budget / (length + draws), share * _MOST_STARTS, room))

        count = max(affordable(1 - share, sifting(peaks)), _FEWEST_STARTS)
        given = given_start(self._job, prober.model, rng.choice(self._chains()))
        positions = plan_starts(prober, peaks, base, given, count, rng)
        starts = [Starts(positions, np.full(len(positions), base.height))]
        starts.append(relabelled(prober, peaks, min(count // 4, 2 * len(peaks.centre)), rng))
        if share:
            draws = _BLIND_DRAWS if state.deep and search.is_blind else int(min(length, 128))
            shape = max(affordable(share, draws), 1), draws
            starts.append(redrawn(prober, peaks, search.census, kinds, shape, rng))
        return starts

    def _start(self, chain: int, rng: np.random.Generator) -> Point:
        return find_start(self._job, self._prober.model, chain, self._prober.evaluate, rng)[0]

    def _descend(self, round_: Round, pacer: Pacer) -> None:
        count = pacer.take(len(round_.starts))
        ends = self._prober.descend(round_.starts[:count], round_.scale)
        within = wrapped(ends.end.position, self._prober.circular)
        ends = ends._replace(end=ends.end._replace(position=within))
        round_.starts = round_.starts[count:]
        round_.ends = ends if round_.ends is None else joined(round_.ends, ends)
        round_.allowance += 2 * int(ends.evaluations.sum())
        if not len(round_.starts):
            self.state.descent_length = float(round_.ends.evaluations.mean())
            if self._search.peaks is not None:
                self._count(self._search.peaks, round_.ends, round_.origins)
            round_.ends = self._unexplained(round_.ends, self._search.peaks)

    def _count(self, peaks: Peaks, ends: Descent, origins: np.ndarray) -> None:
        """Enter a round's ends in the census."""
        search, finite = self._search, is_finite(ends.end)
        # Far down, a step can be lost to rounding and look like an optimum.
        best = peaks.height.max()
        optimal = finite & ends.converged & (ends.end.lp > best + SENTINEL)
        if peaks.settled.any():
            optimal &= ends.end.lp < best + NEGLIGIBLE  # or it ran down a funnel's neck
        (positions, heights, _), origins = _rows(ends, optimal).end, origins[optimal]
        if len(heights):
            heights = _snapped(peaks, positions, heights)
            # A descent can stall on a slope, and would pass for an optimum that no other found.
            new = ~are_among(heights, search.census.heights) & (heights > search.census.last_leader)
            new[new] = _can_rise(self._prober, peaks, _rows(_rows(ends, optimal), new).end)
            positions, heights, origins = positions[~new], heights[~new], origins[~new]
        # A return to where a start was made from says nothing of how easily that is found.
        hits = ~are_level(heights, origins)
        seen = Census(heights, hits.astype(int), positions, int(finite.sum()))
        search.census = search.census.merged(seen)

    def _examine(self, round_: Round, rng: np.random.Generator) -> None:
        """Measure the highest end that is no known peak, or close the round."""
        state, prober, peaks, ends = self.state, self._prober, self._search.peaks, round_.ends
        assert ends is not None
        if peaks is not None and not self._is_worth_measuring(round_, ends.end.lp, peaks):
            state.round = None
            return
        before, peak = prober.evaluations, None
        if len(ends.converged):
            highest = ends.end.lp.argmax()
            guess = None if peaks is None else round_.scale
            peak = measure(prober, _rows(ends, highest).end, guess, rng)
            ends = _rows(ends, np.arange(len(ends.converged)) != highest)
        if peak is None:
            round_.failures += 1
            point, scale = settle(prober, self._start(rng.choice(self._chains()), rng), rng)
            peak = weigh(prober, point, scale, rng, settled=True)
        added = self._search.add(peak._replace(wave=state.wave))
        if peaks is None and added is not None and round_.ends is not None:
            # The first round's ends could not be told from stalls until there was a scale.
            self._count(added, round_.ends, np.full(len(round_.ends.converged), np.nan))
        round_.ends = self._unexplained(ends, added)
        round_.allowance -= prober.evaluations - before
        round_.measured += 1

    def _is_worth_measuring(self, round_: Round, heights: np.ndarray, peaks: Peaks) -> bool:
        if not len(heights) or round_.allowance <= 0 or round_.failures >= _MOST_FAILURES:
            return False
        lower = self.state.deep and heights.max() < peaks.height.max() - _AS_HIGH
        return round_.measured < (_LOWER_MEASURED if lower else _MOST_MEASURED)

    def _unexplained(self, ends: Descent, new: Peaks | None) -> Descent:
        """Credits the `new` peaks with the ends that reached them, and gives the hopeful rest."""
        ends, peaks = _rows(ends, is_finite(ends.end)), self._search.peaks
        if peaks is None or new is None:
            return ends
        summits = new.summits(ends.end.position, ends.end.lp)
        np.add.at(peaks.hits, summits[summits >= 0] + len(peaks.hits) - len(new.hits), 1)
        heaviest = peaks.take(peaks.log_mass.argmax())
        deepest = 20 + _HOPELESS_DEPTH * self._prober.dimension
        if len(peaks.centre) >= _TELLING_PEAKS:
            wider = (peaks.log_mass - peaks.height).max() - (heaviest.log_mass - heaviest.height)
            deepest = min(deepest, NEGLIGIBLE + wider)
        hopeful = heaviest.height - ends.end.lp < np.where(ends.converged, deepest, 5)
        return _rows(ends, (summits < 0) & hopeful)


def _snapped(peaks: Peaks, ends: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """At a kink or a wall, descents stop at different heights around one peak. They get its."""
    summits = peaks.summits(ends, heights)
    return np.where(summits >= 0, peaks.height[summits], heights)


def _can_rise(prober: Prober, peaks: Peaks, ends: Point) -> np.ndarray:
    """Whether a step gains height: along some coordinate, or towards a heavy peak."""
    count, dimension = ends.position.shape
    if not count:
        return np.zeros(0, bool)
    strides = np.sign(ends.gradient) * np.median(shapes.widths_of(peaks.scale), axis=0)
    steepest = np.argsort(-strides * ends.gradient, axis=1)[:, :_MOST_PROBED]
    steps = strides[:, None] * (steepest[..., None] == np.arange(dimension))
    # Far out in a heavy tail only a long step gains, and it gains what the slope promises.
    homes = peaks.centre[np.argsort(-peaks.log_mass, kind="stable")[:_MOST_PROBED]]
    homeward = 0.02 * wrapped(homes - ends.position[:, None], prober.circular)
    probes = ends.position[:, None] + np.hstack([homeward, 0.3 * steps, 0.03 * steps])
    gains = prober.evaluate(probes.reshape(-1, dimension)).lp.reshape(count, -1) - ends.lp[:, None]
    long, short = np.split(gains, [len(homes)], axis=1)
    straight = abs(long - (homeward * ends.gradient[:, None]).sum(-1)) < 0.2 * long
    return straight.any(1) | (short > _STILL_RISING).any(1)


def _rows(descents: Descent, rows: np.ndarray | np.integer) -> Descent:
    return shapes.each(lambda array: array[rows], descents)
