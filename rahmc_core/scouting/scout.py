"""One scout: rounds of descents, each followed by a look at the ends that are new."""

from dataclasses import dataclass

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Scale
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Floats, Ints, Vectors
from rahmc_core.runtime.cost import gradient_cost, search_share
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.trees import joined, take
from rahmc_core.scouting import constants
from rahmc_core.scouting.coordinates import probe_coordinates
from rahmc_core.scouting.descent import Descent
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.frequencies import Frequencies, are_among, are_level
from rahmc_core.scouting.mean_field import fit_mean_field
from rahmc_core.scouting.measuring import measure, weigh
from rahmc_core.scouting.proposals import parent_chances, propose_starts, screening
from rahmc_core.scouting.redraws import Starts, redrawn, relabelled
from rahmc_core.scouting.stalls import without_stalls
from rahmc_core.scouting.starts import find_start, given_start, is_finite, ordinary_starts
from rahmc_core.scouting.state import SearchState, significant
from rahmc_core.scouting.sweeps import swept
from rahmc_core.spec.job import Job
from rahmc_core.targets.circles import wrapped


@packable("scout_round")
@dataclass
class Round:
    starts: Vectors  # still to descend from
    origins: Floats  # of all its starts; see `Starts`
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
    deep: bool  # whether the frequencies or a flat density called for this wave
    search: SearchState  # the optima that it was given come first
    earlier_hits: Ints  # of those
    round: Round | None = None
    spent: int = 0
    descent_length: float = 0.0  # evaluations, on average in the last round
    actions: int = 0


class Scout:
    def __init__(self, job: Job, evaluator: Evaluator, state: ScoutState) -> None:
        self._job, self._evaluator, self.state, self._search = job, evaluator, state, state.search

    @property
    def finished(self) -> bool:
        state = self.state
        enough = state.budget * (1 - 0.5 / constants.ROUNDS)
        return self._search.optima is not None and state.round is None and state.spent >= enough

    def work(self, pacer: Pacer) -> None:
        state, search, before = self.state, self._search, self._evaluator.evaluations
        if search.coordinates is None:
            # Every scout draws the same numbers here, and so comes to the same coordinates.
            rng = generator(self._job.seed, Stream.SCOUTING)
            search.coordinates = probe_coordinates(
                self._evaluator, self._start(0, rng).position, rng
            )
            self._evaluator.join(search.coordinates.circular)
            search.cost = gradient_cost(self._evaluator.model)
            state.budget = int(state.budget * search_share(search.cost))
        elif state.round is None:
            state.round = self._plan(self._rng())
        elif len(state.round.starts):
            self._descend(state.round, pacer)
        else:
            self._examine(state.round, self._rng())
        state.spent += self._evaluator.evaluations - before

    def _rng(self) -> np.random.Generator:
        state = self.state
        state.actions += 1
        return generator(self._job.seed, Stream.SCOUTING, state.wave, state.index, state.actions)

    def _chains(self) -> range:
        """The chains whose starts are this scout's to try."""
        return range(self.state.index % self._job.chains, self._job.chains, self.state.count)

    def _plan(self, rng: np.random.Generator) -> Round:
        state, evaluator, optima = self.state, self._evaluator, self._search.optima
        if optima is None:
            chains = self._chains()[: None if isinstance(self._job.init, list) else 4]
            own = [self._start(chain, rng).position for chain in chains]
            others = ordinary_starts(
                evaluator.model, rng, constants.FIRST_STARTS if state.budget else 0
            )
            positions: Vectors = np.vstack([*own, others])
            return Round(positions, np.full(len(positions), np.nan), evaluator.unit)
        base = optima.take(rng.choice(len(optima.centre), p=parent_chances(optima)))
        starts = self._starts(optima, base, rng)
        if looks := self._looks(optima):
            before, odd = evaluator.evaluations, swept(evaluator, optima, base, looks, rng)
            state.spent -= evaluator.evaluations - before  # they have a budget of their own
            self._search.looks += evaluator.evaluations - before
            starts.append(Starts(odd, np.full(len(odd), base.height)))
        positions, origins = joined(*starts)
        return Round(positions, origins, base.scale)

    def _looks(self, optima: Optima) -> int:
        """For a round's sweep, in proportion to its budget."""
        state, dimension = self.state, self._evaluator.dimension
        few = len(significant(optima)) <= constants.MOST_SCREENED_OPTIMA
        if state.deep or not few or dimension > constants.MOST_SWEPT_DIMENSIONS:
            return 0
        looks = min(
            constants.LOOKS / (1 + self._search.cost), constants.FEWEST_LOOKS * 2**dimension
        )
        return int(
            looks * state.budget / constants.FIRST_BUDGET / constants.ROUNDS / (1 + 3 * state.wave)
        )

    def _starts(self, optima: Optima, base: Optima, rng: np.random.Generator) -> list[Starts]:
        state, evaluator, search = self.state, self._evaluator, self._search
        kinds, length = search.coordinates, state.descent_length or constants.FIRST_DESCENT_LENGTH
        assert kinds is not None
        budget = min(
            state.budget / constants.ROUNDS,
            1e6 * constants.SECONDS_PER_ROUND / (search.cost or 1e-9),
        )
        ranged = kinds.bounded.any() or kinds.circular.any()
        share = (
            constants.DEEP_REDRAWN_SHARE if state.deep else constants.REDRAWN_SHARE * bool(ranged)
        )

        def affordable(share: float, draws: int) -> int:
            room = constants.NUMBERS_PER_ROUND // (evaluator.dimension * draws)
            return int(min(share * budget / (length + draws), share * constants.MOST_STARTS, room))

        count = max(affordable(1 - share, screening(optima)), constants.FEWEST_STARTS)
        given = given_start(self._job, evaluator.model, rng.choice(self._chains()))
        positions = propose_starts(evaluator, optima, base, given, count, rng)
        starts = [Starts(positions, np.full(len(positions), base.height))]
        starts.append(relabelled(evaluator, optima, min(count // 4, 2 * len(optima.centre)), rng))
        if share:
            draws = (
                constants.FLAT_DRAWS
                if state.deep and search.has_flat_parts
                else int(min(length, 128))
            )
            shape = max(affordable(share, draws), 1), draws
            starts.append(redrawn(evaluator, optima, search.frequencies, kinds, shape, rng))
        return starts

    def _start(self, chain: int, rng: np.random.Generator) -> Point:
        return find_start(self._job, self._evaluator.model, chain, self._evaluator.evaluate, rng)[0]

    def _descend(self, round_: Round, pacer: Pacer) -> None:
        count = pacer.take(len(round_.starts))
        ends = self._evaluator.descend(round_.starts[:count], round_.scale)
        within = wrapped(ends.end.position, self._evaluator.circular)
        ends = ends._replace(end=ends.end._replace(position=within))
        round_.starts = round_.starts[count:]
        round_.ends = ends if round_.ends is None else joined(round_.ends, ends)
        round_.allowance += 2 * int(ends.evaluations.sum())
        if not len(round_.starts):
            self.state.descent_length = float(round_.ends.evaluations.mean())
            if self._search.optima is not None:
                self._count(self._search.optima, round_.ends, round_.origins)
            round_.ends = self._unexplained(round_.ends, self._search.optima)

    def _count(self, optima: Optima, ends: Descent, origins: Floats) -> None:
        """Add a round's ends to the frequencies."""
        search, finite = self._search, is_finite(ends.end)
        # Far down, a step can be lost to rounding and look like an optimum.
        best = optima.height.max()
        optimal = finite & ends.converged & (ends.end.lp > best + constants.SENTINEL)
        # Above this, a descent has run down a funnel's neck.
        ceiling = best + constants.NEGLIGIBLE if optima.mean_field.any() else np.inf
        optimal &= ends.end.lp < ceiling
        points, origins = take(ends.end, optimal), origins[optimal]
        (positions, heights), kept = without_stalls(
            self._evaluator, optima, search.frequencies, points
        )
        below = heights < ceiling
        positions, heights, origins = positions[below], heights[below], origins[kept][below]
        # A return to where a start was made from says nothing of how easily that is found.
        hits = ~are_level(heights, origins)
        seen = Frequencies(heights, hits.astype(int), positions, int(finite.sum()))
        search.frequencies = search.frequencies.merged(seen)

    def _examine(self, round_: Round, rng: np.random.Generator) -> None:
        """Measure the highest end that is no known optimum, or close the round."""
        state, evaluator, optima, ends = (
            self.state,
            self._evaluator,
            self._search.optima,
            round_.ends,
        )
        assert ends is not None
        if optima is not None and not self._is_worth_measuring(round_, ends.end.lp, optima):
            state.round = None
            return
        before, optimum = evaluator.evaluations, None
        if len(ends.converged):
            highest = ends.end.lp.argmax()
            guess = None if optima is None else round_.scale
            optimum = measure(evaluator, take(ends, highest).end, guess, rng)
            ends = take(ends, np.arange(len(ends.converged)) != highest)
        if optimum is None:
            round_.failures += 1
            point, scale = fit_mean_field(
                evaluator, self._start(rng.choice(self._chains()), rng), rng
            )
            optimum = weigh(evaluator, point, scale, rng, mean_field=True)
        added = self._search.add(optimum._replace(wave=np.array(state.wave)))
        if optima is None and added is not None and round_.ends is not None:
            # The first round's ends could not be told from stalls until there was a scale.
            self._count(added, round_.ends, np.full(len(round_.ends.converged), np.nan))
        round_.ends = self._unexplained(ends, added)
        round_.allowance -= evaluator.evaluations - before
        round_.measured += 1

    def _is_worth_measuring(self, round_: Round, heights: Floats, optima: Optima) -> bool:
        if not len(heights) or round_.allowance <= 0 or round_.failures >= constants.MOST_FAILURES:
            return False
        # The atlas measures the highest that were counted, but a count takes mirror images for one.
        mirror = are_among(heights.max(keepdims=True), optima.height)[0]
        if mirror or not (self.state.deep or len(optima.height) >= constants.LEADING_OPTIMA):
            return round_.measured < constants.MOST_MEASURED
        leading = np.count_nonzero(optima.height > heights.max()) < constants.TELLING_OPTIMA
        return bool(leading) and round_.measured < constants.FEW_MEASURED

    def _unexplained(self, ends: Descent, new: Optima | None) -> Descent:
        """Credits the `new` optima with the ends that reached them, and gives the hopeful rest."""
        ends, optima = take(ends, is_finite(ends.end)), self._search.optima
        if optima is None or new is None:
            return ends
        reached = new.reached(ends.end.position, ends.end.lp)
        optima.hits[-len(new.hits) :] += np.bincount(reached[reached >= 0], minlength=len(new.hits))
        heaviest = optima.take(optima.log_mass.argmax())
        deepest = 20 + constants.NEGLIGIBLE_DEPTH * self._evaluator.dimension
        if len(optima.centre) >= constants.TELLING_OPTIMA:
            wider = (optima.log_mass - optima.height).max() - (heaviest.log_mass - heaviest.height)
            deepest = min(deepest, constants.NEGLIGIBLE + float(wider))
        hopeful = heaviest.height - ends.end.lp < np.where(ends.converged, deepest, 5)
        return take(ends, (reached < 0) & hopeful)
