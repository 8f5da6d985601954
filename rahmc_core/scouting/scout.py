"""One scout: rounds of descents, each followed by a look at the ends that are new."""

from dataclasses import dataclass

import numpy as np

from rahmc_core.atlas import shapes
from rahmc_core.atlas.peaks import Peaks, joined, stacked
from rahmc_core.chains.starts import find_start, given_start, is_finite, ordinary_starts
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Scale
from rahmc_core.pacing import Pacer
from rahmc_core.packing import packable
from rahmc_core.randomness import Stream, generator
from rahmc_core.scouting.descent import Descent
from rahmc_core.scouting.measuring import measure, weigh
from rahmc_core.scouting.prober import Prober
from rahmc_core.scouting.settling import settle
from rahmc_core.scouting.sorties import appeal, plan_starts, sifting
from rahmc_core.spec.job import Job

_FIRST_STARTS = 6
_FIRST_COST = 100
_ROUNDS = 8  # into which a budget is cut, so that later starts learn from earlier finds
_FEWEST_STARTS, _MOST_STARTS = 10, 1024
_MOST_FAILURES = 2  # in a round
# A peak this far below the best, per coordinate, would have to be 50 times wider to matter.
_HOPELESS_DEPTH = 4.0


@packable
@dataclass
class Round:
    starts: np.ndarray  # still to descend from
    scale: Scale
    ends: Descent | None = None
    allowance: int = 0  # evaluations left for measuring
    failures: int = 0


@packable
@dataclass
class ScoutState:
    wave: int
    index: int
    count: int  # of scouts in the wave
    budget: int
    peaks: Peaks | None  # those that it was given come first
    earlier_hits: np.ndarray  # of those
    round: Round | None = None
    spent: int = 0
    cost: float = 0.0  # of a descent in the last round
    actions: int = 0


class Scout:
    def __init__(self, job: Job, prober: Prober, state: ScoutState) -> None:
        self._job, self._prober, self.state = job, prober, state

    @property
    def finished(self) -> bool:
        state = self.state
        enough = state.budget * (1 - 0.5 / _ROUNDS)
        return state.peaks is not None and state.round is None and state.spent >= enough

    def work(self, pacer: Pacer) -> None:
        state, before = self.state, self._prober.evaluations
        if state.round is None:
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
        """The chains whose inits are this scout's to try."""
        if isinstance(self._job.init, list):
            return range(self.state.index % self._job.chains, self._job.chains, self.state.count)
        return range(1)

    def _plan(self, rng: np.random.Generator) -> Round:
        state, prober, model = self.state, self._prober, self._prober.model
        if state.peaks is None:
            own = [self._start(chain, rng).position for chain in self._chains()]
            others = ordinary_starts(model, rng, _FIRST_STARTS if state.budget else 0)
            return Round(np.vstack([*own, others]), prober.unit)
        base = state.peaks.take(rng.choice(len(state.peaks.centre), p=appeal(state.peaks)))
        count = state.budget / _ROUNDS / ((state.cost or _FIRST_COST) + sifting(state.peaks))
        count = min(count, _MOST_STARTS, 2**19 // (prober.dimension * sifting(state.peaks)))
        given = given_start(self._job, model, rng.choice(self._chains()))
        starts = plan_starts(prober, state.peaks, base, given, max(int(count), _FEWEST_STARTS), rng)
        return Round(starts, base.scale)

    def _start(self, chain: int, rng: np.random.Generator) -> Point:
        return find_start(self._job, self._prober.model, chain, self._prober.evaluate, rng)[0]

    def _descend(self, round_: Round, pacer: Pacer) -> None:
        count = pacer.take(len(round_.starts))
        ends = self._prober.descend(round_.starts[:count], round_.scale)
        round_.starts = round_.starts[count:]
        round_.ends = ends if round_.ends is None else joined(round_.ends, ends)
        round_.allowance += 2 * int(ends.evaluations.sum())
        self.state.cost = float(round_.ends.evaluations.mean())

    def _examine(self, round_: Round, rng: np.random.Generator) -> None:
        """Measure the highest end that is no known peak, or close the round."""
        state, prober = self.state, self._prober
        assert round_.ends is not None
        ends = self._unexplained(round_.ends)
        spent = round_.allowance <= 0 or round_.failures >= _MOST_FAILURES
        if state.peaks is not None and (spent or not len(ends.converged)):
            state.round = None
            return
        before, peak = prober.evaluations, None
        if len(ends.converged):
            highest = ends.end.lp.argmax()
            round_.ends = _rows(ends, np.arange(len(ends.converged)) != highest)
            guess = None if state.peaks is None else round_.scale
            peak = measure(prober, _rows(ends, highest).end, guess, rng)
        if peak is None:
            round_.failures += 1
            point, scale = settle(prober, self._start(rng.choice(self._chains()), rng), rng)
            peak = weigh(prober, point, scale, rng, settled=True)
        self._add(peak._replace(wave=state.wave))
        round_.allowance -= prober.evaluations - before

    def _unexplained(self, ends: Descent) -> Descent:
        """Credits the known peaks with the ends that reached them, and gives the hopeful rest."""
        ends, peaks = _rows(ends, is_finite(ends.end)), self.state.peaks
        if peaks is None:
            return ends
        summits = peaks.summits(ends.end.position, ends.end.lp)
        np.add.at(peaks.hits, summits[summits >= 0], 1)
        depth = peaks.height[peaks.log_mass.argmax()] - ends.end.lp
        hopeful = depth < np.where(ends.converged, 20 + _HOPELESS_DEPTH * self._prober.dimension, 5)
        return _rows(ends, (summits < 0) & hopeful)

    def _add(self, peak: Peaks) -> None:
        peaks = self.state.peaks
        if peaks is None:
            self.state.peaks = stacked([peak])
        elif (same := peaks.summits(peak.centre[None], np.array([peak.height]))[0]) >= 0:
            peaks.hits[same] += 1
        else:
            self.state.peaks = joined(peaks, stacked([peak]))


def _rows(descents: Descent, rows: np.ndarray) -> Descent:
    return shapes.each(lambda array: array[rows], descents)
