"""Chains of `auto` tuning: windows of warm-up, then iterations with everything frozen."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rahmc_core.adaptation import effort, escalation
from rahmc_core.adaptation.levels import mode_components
from rahmc_core.adaptation.schedule import MIXING, Window, trial, windows
from rahmc_core.adaptation.settings import Batch, Settings, describe, draw_batch
from rahmc_core.adaptation.tuner import Tuner
from rahmc_core.chains.block import (
    Block,
    Iterations,
    count_faults,
    rows_per_call,
    stray_report,
)
from rahmc_core.chains.homes import go_home, summit_points
from rahmc_core.chains.mover import Context, make_moves
from rahmc_core.chains.strays import Labeller
from rahmc_core.chains.tempered import Chain, TemperedState, replicas_at
from rahmc_core.evidence.mixture_bridge import Fitted
from rahmc_core.kernels import dual_averaging
from rahmc_core.kernels.dual_averaging import Averaging
from rahmc_core.kernels.dynamics import build_dynamics
from rahmc_core.kernels.moves import Outcome
from rahmc_core.kernels.phase import Point
from rahmc_core.modes import shapes
from rahmc_core.modes.chart import Chart
from rahmc_core.modes.peaks import joined
from rahmc_core.runtime.cost import gradient_cost
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.programs import padded
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.scouting.prober import Prober
from rahmc_core.scouting.results import SearchResult
from rahmc_core.spec.job import Job

_TARGET_ACCEPT = 0.8
_MOST_STEPS_TOURING, _MOST_STEPS = 128, 512
# An agile step size shrinks whenever the chain enters a stiff region, which hides from warm-up
# the trouble that a frozen one will have there.
_AGILE, _CALM = 0.15, 0.8


@packable("auto_chains")
@dataclass
class AutoState:
    chart: Chart
    settings: Settings
    labeller: Labeller
    search: SearchResult | None  # None for chains that a release before tempering tuned
    tuner: Tuner | None = None
    points: Point | None = None
    window: int = 0
    done: int = 0  # iterations of that window
    # Of the batch under way. Tuning looks at whole batches, so that cuts cannot change a bit.
    path: Point | None = None
    outcomes: Outcome | None = None
    tuned: bool = False
    stubborn: int = 0  # divergences in spite of a much smaller step
    faults: np.ndarray = field(default_factory=lambda: np.zeros(2, int))
    on_trial: bool = False  # whether the warm-up has one more window, to see how chains mix


class AutoSampler:
    def __init__(self, job: Job, prober: Prober, block: Block, state: AutoState) -> None:
        self._job, self._prober, self._block, self.state = job, prober, block, state
        self._compiled = compiled = prober.compiled
        self.successor: TemperedState | None = None
        self.fitted: Fitted | None = None
        self._dynamics = build_dynamics(job.sampler.dynamics, compiled.dimension)
        self._windows = windows(job.warmup, state.settings.modes)
        self._trial = len(self._windows)
        self._windows += [trial(job.warmup)] * state.on_trial
        self._rows = rows_per_call(compiled.dimension, block.width)
        self._table_rows = shapes.capacity_for(compiled.dimension) + 1
        self._context: Context | None = None
        self._batch: tuple[Any, Any] = None, None

    @property
    def warmup_done(self) -> int:
        if self.state.tuned:
            return self._job.warmup
        lengths = [window.iterations for window in self._windows[: self._trial]]
        done = sum(lengths[: self.state.window]) + self.state.done
        return max(min(self._job.warmup * done // max(sum(lengths), 1), self._job.warmup - 1), 0)

    @property
    def is_tuned(self) -> bool:
        return self.state.tuned

    def warm(self, pacer: Pacer) -> int:
        state, before, gradients = self.state, self._prober.evaluations, 0
        if state.tuner is None:
            target = self._job.sampler.target_accept or _TARGET_ACCEPT
            state.tuner = Tuner.begin(state.settings, self._block.width, target)
            self._open(state.tuner, None, 1)
        else:
            gradients = self._warm_window(state.tuner, self._windows[state.window], pacer)
        return gradients + self._prober.evaluations - before

    def sample(self, done: int, wanted: int, pacer: Pacer) -> tuple[Iterations, int]:
        state, length, before = self.state, self._batch_length, self._prober.evaluations
        index, first = divmod(done, length)
        batch = self._batch_for(length, Stream.SAMPLING, index)
        bounds = batch.bounds[first : first + pacer.take(min(wanted, length - first)) + 1]
        _, points, outcomes = self._move(batch, bounds[0], bounds[-1], self._frozen_steps())
        # An iteration ends with a local trajectory, which speaks for it.
        starts, last = bounds[:-1] - bounds[0], bounds[1:] - bounds[0] - 1
        ends = shapes.each(lambda rows: rows[last], points)
        friction = np.maximum.reduceat(batch.orders.friction[bounds[0] : bounds[-1]], starts)
        labels = state.labeller.labels(state.chart, self._prober, ends)
        statistics = {
            "lp": ends.lp,
            "acceptance_rate": outcomes.acceptance_rate[last],
            "step_size": outcomes.step_size[last],
            "n_steps": np.add.reduceat(outcomes.gradients, starts),
            "energy": outcomes.energy[last],
            "diverging": np.logical_or.reduceat(outcomes.diverging, starts),
            "friction": np.tile(friction[:, None], self._block.width),
            "mode": labels.reshape(len(last), -1),
        }
        careful = batch.orders.step_size[bounds[0] : bounds[-1]] < 1
        kept = outcomes.diverging[:, : self._block.chain_count]
        state.stubborn += int(kept[careful].sum())
        state.faults += count_faults(outcomes.fault[:, : self._block.chain_count])
        gradients = self._count(outcomes) + self._prober.evaluations - before
        return Iterations(ends.position, statistics), gradients

    def report(self) -> dict[str, Any]:
        settings = [describe(self.state.settings)] * self._block.chain_count
        report: dict[str, Any] = {"settings": settings, "faults": self.state.faults.tolist()}
        if self.state.settings.cautious:
            report["stubborn_divergences"] = self.state.stubborn
        return report | stray_report(self._prober, self.state.labeller)

    @property
    def _batch_length(self) -> int:
        return self._rows // self.state.settings.mixture.most_moves

    def _warm_window(self, tuner: Tuner, window: Window, pacer: Pacer) -> int:
        state = self.state
        index, first = divmod(state.done, self._batch_length)
        length = min(self._batch_length, window.iterations - index * self._batch_length)
        batch = self._batch_for(length, Stream.WARMUP, state.window, index)
        last = first + pacer.take(length - first)
        if not first:
            state.path = shapes.each(lambda array: array[None], state.points)
        span = batch.bounds[first], batch.bounds[last]
        steps = self._frozen_steps() if state.on_trial else tuner.averaging
        tuner.averaging, points, outcomes = self._move(batch, *span, steps)
        state.path = joined(state.path, points)
        state.outcomes = joined(state.outcomes, outcomes) if first else outcomes
        state.done += last - first
        if last == length:
            tuner.note(state.chart, state.settings, batch, state.path, state.outcomes)
            state.path = state.outcomes = None
        if state.done == window.iterations:
            state.window, state.done = state.window + 1, 0
            if state.on_trial:
                self._conclude(tuner)
            else:
                locals_ = tuner.close(state.settings, window, last=state.window == self._trial)
                if (
                    window.mode == MIXING
                    and state.search
                    and escalation.is_crawling(self._job, state.settings)
                ):
                    state.window = self._trial
                self._open(tuner, window, locals_)
        return self._count(outcomes)

    def _open(self, tuner: Tuner, previous: Window | None, locals_: int) -> None:
        """Get ready for the next window, or for sampling."""
        state, self._context = self.state, None
        final = state.window == self._trial
        mode = MIXING if final else self._windows[state.window].mode
        arriving = previous is None or previous.mode != mode
        if mode != MIXING:
            if arriving or (state.points and (state.chart.labels(state.points) != mode).any()):
                modes = np.full(self._block.width, mode)
                state.points = summit_points(state.chart, modes, self._prober, self._rng())
        else:
            if previous is None or (arriving and len(state.settings.log_step) > 1):
                chains = self._block.chains()
                state.points = go_home(
                    self._job, state.chart, state.settings, chains, self._prober, self._rng()
                )
            state.settings.mixture = effort.share_effort(
                state.settings,
                tuner.tally,
                tuner.grid,
                locals_,
                may_jump=self._job.sampler.mode_jumps is not False,
                final=final,
            )
        if previous and previous.refits:
            tuner.forget_counts()
        if final:
            self._conclude(tuner)

    def _conclude(self, tuner: Tuner) -> None:
        """Sample with these settings, try them for longer, or hand over to a ladder."""
        state, job, self._context = self.state, self._job, None
        assert state.points is not None
        course = escalation.choose_course(job, state.search, state.settings, tuner, state.on_trial)
        if course == "trial":
            state.on_trial, tuner.draws = True, None
            self._windows.append(trial(job.warmup))
            return
        draws = tuner.draws.points if tuner.draws else shapes.each(lambda a: a[None], state.points)
        draws = shapes.each(np.concatenate, draws)
        modes = mode_components(state.settings.modes, state.settings.weights())
        if course == "sample":
            state.labeller.learn(state.chart, self._prober, draws)
            state.tuner, state.tuned = None, True
            if state.search is not None:
                self.fitted = Fitted(modes, draws)
            return
        assert state.search is not None
        reference = state.search.reference
        cost = gradient_cost(self._prober.model)
        levels, adaptation = escalation.begin(
            job, modes, reference, draws, cost, self._rng(), ladder=course == "ladder"
        )
        points = shapes.each(lambda array: array[[0] * len(levels)], state.points)
        self.successor = TemperedState(
            chart=state.chart,
            labeller=state.labeller,
            reference=reference,
            candidates=state.settings.mixture.chances,
            levels=levels,
            adaptation=adaptation,
            chains=[Chain(replicas_at(points, reference))],
            faults=state.faults,
        )

    def _frozen_steps(self) -> Averaging:
        log_steps = np.tile(self.state.settings.log_step, (self._block.width, 1))
        return dual_averaging.begin(log_steps, 1)

    def _rng(self) -> np.random.Generator:
        return generator(self._job.seed, Stream.START, self._block.first_chain, self.state.window)

    def _batch_for(self, iterations: int, stream: Stream, *place: int) -> Batch:
        if self._batch[0] != (stream, place):
            rng = generator(self._job.seed, stream, self._block.first_chain, *place)
            shape = self._rows, self._block.width, self._compiled.dimension
            batch = draw_batch(self.state.settings, self._dynamics, iterations, shape, rng)
            self._batch = (stream, place), batch
        return self._batch[1]

    def _move(
        self, batch: Batch, first: int, last: int, averaging: Averaging
    ) -> tuple[Averaging, Point, Outcome]:
        state, modes = self.state, len(self.state.settings.log_step)
        table = np.zeros((len(averaging), self._block.width, self._table_rows))
        table[..., :modes] = averaging
        (state.points, table), made = self._compiled.run(
            make_moves,
            (state.points, Averaging(*table)),
            self._current_context(),
            (batch.orders, batch.noise),
            np.array([first, last]),
            reflect=self._job.sampler.reflect,
        )
        points, outcomes = (shapes.each(lambda rows: rows[first:last], part) for part in made)
        return Averaging(*np.array(table)[..., :modes].copy()), points, outcomes

    def _current_context(self) -> Context:
        if self._context is None:
            state, settings = self.state, self.state.settings
            touring = not state.tuned and self._windows[state.window].mode != MIXING
            self._context = Context(
                self._dynamics,
                settings.atlas(),
                padded(settings.duration, self._table_rows),
                _MOST_STEPS_TOURING if touring else _MOST_STEPS,
                state.tuner.target_accept if state.tuner and not state.on_trial else 0.0,
                _AGILE if touring or not state.window else _CALM,
            )
        return self._context

    def _count(self, outcomes: Outcome) -> int:
        return int(outcomes.gradients[:, : self._block.chain_count].sum())
