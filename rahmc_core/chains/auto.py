"""Chains of `auto` tuning: windows of warm-up, then iterations with everything frozen."""

from dataclasses import dataclass, field

import numpy as np

from rahmc_core.adaptation import escalation, move_mix
from rahmc_core.adaptation.levels import mode_components
from rahmc_core.adaptation.repertoire import repertoire_for, spares_repelling
from rahmc_core.adaptation.schedule import MIXING, Window, trial, windows
from rahmc_core.adaptation.settings import Batch, Settings, describe, draw_batch
from rahmc_core.adaptation.tuner import Tuner
from rahmc_core.chains import constants
from rahmc_core.chains.block import (
    Block,
    Iterations,
    count_faults,
    rows_per_call,
    unassigned_report,
)
from rahmc_core.chains.gradient_free import first_mixture
from rahmc_core.chains.initial_points import initial_points, points_in_modes
from rahmc_core.chains.labelling import Labeller
from rahmc_core.chains.move_program import Context, make_moves
from rahmc_core.chains.tempered import Chain, TemperedState, replicas_at
from rahmc_core.evidence.mixture_bridge import Fitted
from rahmc_core.kernels import dual_averaging
from rahmc_core.kernels.dual_averaging import DualAveraging
from rahmc_core.kernels.dynamics import build_dynamics
from rahmc_core.kernels.moves import MoveInfo
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.components import Components
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Ints, Span
from rahmc_core.runtime.cost import gradient_cost
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.programs import padded
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.trees import each, joined, stacked, take
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.results import SearchResult
from rahmc_core.spec.base import JsonObject
from rahmc_core.spec.job import Job


@packable("auto_chains")
@dataclass
class AutoState:
    partition: Partition
    settings: Settings
    labeller: Labeller
    search: SearchResult | None  # None for chains that a release before tempering tuned
    tuner: Tuner | None = None
    points: Point | None = None
    window: int = 0
    done: int = 0  # iterations of that window
    # Of the batch under way. Tuning looks at whole batches, so that cuts cannot change a bit.
    path: Point | None = None
    infos: MoveInfo | None = None
    tuned: bool = False
    persistent: int = 0  # divergences in spite of a much smaller step
    faults: Ints = field(default_factory=lambda: np.zeros(2, int))
    on_trial: bool = False  # whether the warm-up has one more window, to see how chains mix


class AutoSampler:
    def __init__(self, job: Job, evaluator: Evaluator, block: Block, state: AutoState) -> None:
        self._job, self._evaluator, self._block, self.state = job, evaluator, block, state
        self._compiled = compiled = evaluator.compiled
        self.successor: TemperedState | None = None
        self.fitted: Fitted | None = None
        self._dynamics = build_dynamics(job.sampler.dynamics, compiled.dimension)
        self._windows = windows(job.warmup, state.settings.modes)
        self._trial = len(self._windows)
        self._windows += [trial(job.warmup)] * state.on_trial
        self._rows = rows_per_call(compiled.dimension, block.width)
        self._table_rows = state.settings.table_rows
        self._context: Context | None = None
        self._batch: tuple[object, Batch] | None = None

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
        state, before, gradients = self.state, self._evaluator.evaluations, 0
        if self._evaluator.model.lacks_gradient:
            self._begin_without_gradient()
        elif state.tuner is None:
            target = self._job.sampler.target_accept or constants.TARGET_ACCEPT
            state.tuner = Tuner.begin(state.settings, self._block.width, target)
            self._open(state.tuner, None, 1)
        else:
            gradients = self._warm_window(state.tuner, self._windows[state.window], pacer)
        return gradients + self._evaluator.evaluations - before

    def sample(self, done: int, wanted: int, pacer: Pacer) -> tuple[Iterations, int]:
        state, length, before = self.state, self._batch_length, self._evaluator.evaluations
        index, first = divmod(done, length)
        batch = self._batch_for(length, Stream.SAMPLING, index)
        bounds = batch.bounds[first : first + pacer.take(min(wanted, length - first)) + 1]
        _, points, infos = self._move(batch, bounds[np.array([0, -1])], self._frozen_steps())
        # An iteration ends with a local trajectory, which speaks for it.
        starts, last = bounds[:-1] - bounds[0], bounds[1:] - bounds[0] - 1
        ends = take(points, last)
        friction = np.maximum.reduceat(batch.parameters.friction[bounds[0] : bounds[-1]], starts)
        labels = state.labeller.labels(state.partition, self._evaluator, ends)
        statistics = {
            "lp": ends.lp,
            "acceptance_rate": infos.acceptance_rate[last],
            "step_size": infos.step_size[last],
            "n_steps": np.add.reduceat(infos.gradients, starts),
            "energy": infos.energy[last],
            "diverging": np.logical_or.reduceat(infos.diverging, starts),
            "friction": np.tile(friction[:, None], self._block.width),
            "mode": labels.reshape(len(last), -1),
        }
        small_step = batch.parameters.step_size[bounds[0] : bounds[-1]] < 1
        kept = infos.diverging[:, : self._block.chain_count]
        state.persistent += int(kept[small_step].sum())
        state.faults += count_faults(infos.fault[:, : self._block.chain_count])
        gradients = self._count(infos) + self._evaluator.evaluations - before
        return Iterations(ends.position, statistics), gradients

    def report(self) -> JsonObject:
        settings = [describe(self.state.settings)] * self._block.chain_count
        report: JsonObject = {"settings": settings, "faults": self.state.faults.tolist()}
        if self.state.settings.small_steps:
            report["persistent_divergences"] = self.state.persistent
        return report | unassigned_report(self._evaluator, self.state.labeller)

    @property
    def _batch_length(self) -> int:
        return self._rows // self.state.settings.mix.most_moves

    def _warm_window(self, tuner: Tuner, window: Window, pacer: Pacer) -> int:
        state = self.state
        index, first = divmod(state.done, self._batch_length)
        length = min(self._batch_length, window.iterations - index * self._batch_length)
        batch = self._batch_for(length, Stream.WARMUP, state.window, index)
        last = first + pacer.take(length - first)
        if state.path is None:
            assert state.points is not None
            state.path = stacked([state.points])
        span = batch.bounds[np.array([first, last])]
        steps = self._frozen_steps() if state.on_trial else tuner.averaging
        tuner.averaging, points, infos = self._move(batch, span, steps)
        state.path = joined(state.path, points)
        state.infos = joined(state.infos, infos) if state.infos else infos
        state.done += last - first
        if last == length:
            tuner.note(state.partition, state.settings, batch, state.path, state.infos)
            state.path = state.infos = None
        if state.done == window.iterations:
            state.window, state.done = state.window + 1, 0
            if state.on_trial:
                self._conclude(tuner)
            else:
                locals_ = tuner.close(state.settings, window, last=state.window == self._trial)
                if (
                    window.mode == MIXING
                    and state.search
                    and escalation.has_tiny_steps(self._job, state.settings)
                ):
                    state.window = self._trial
                self._open(tuner, window, locals_)
        return self._count(infos)

    def _open(self, tuner: Tuner, previous: Window | None, locals_: int) -> None:
        """Get ready for the next window, or for sampling."""
        state, self._context = self.state, None
        final = state.window == self._trial
        mode = MIXING if final else self._windows[state.window].mode
        arriving = previous is None or previous.mode != mode
        if mode != MIXING:
            if arriving or (state.points and (state.partition.labels(state.points) != mode).any()):
                modes = np.full(self._block.width, mode)
                state.points = points_in_modes(state.partition, modes, self._evaluator, self._rng())
        else:
            if previous is None or (arriving and len(state.settings.log_step) > 1):
                chains = self._block.chains()
                state.points = initial_points(
                    self._job, state.partition, state.settings, chains, self._evaluator, self._rng()
                )
            state.settings.mix = move_mix.mix_moves(
                state.settings,
                tuner.counts,
                tuner.grid,
                locals_,
                may_jump=self._job.sampler.mode_jumps is not False,
                final=final,
            )
            if spares_repelling(self._job, self._evaluator.model):
                state.settings.mix = state.settings.mix._replace(trajectories=0.0, one_step=0.0)
        if previous and previous.refits:
            tuner.forget_counts()
        if final:
            self._conclude(tuner)

    def _conclude(self, tuner: Tuner) -> None:
        """Sample with these settings, try them for longer, or hand over to a ladder."""
        state, job, self._context = self.state, self._job, None
        assert state.points is not None
        phase = escalation.next_phase(job, state.search, state.settings, tuner, state.on_trial)
        if phase == "trial":
            state.on_trial, tuner.draws = True, None
            self._windows.append(trial(job.warmup))
            return
        draws = tuner.draws.points if tuner.draws else stacked([state.points])
        draws = each(np.concatenate, draws)
        modes = mode_components(state.settings.modes, state.settings.weights())
        if phase == "sample":
            state.labeller.learn(state.partition, self._evaluator, draws)
            state.tuner, state.tuned = None, True
            if state.search is not None:
                self.fitted = Fitted(modes, draws)
            return
        self._hand_over(modes, draws, ladder=phase == "ladder")

    def _begin_without_gradient(self) -> None:
        state, job, chains = self.state, self._job, self._block.chains()
        assert state.search is not None
        state.points = initial_points(
            job, state.partition, state.settings, chains, self._evaluator, self._rng()
        )
        ladder = escalation.gradient_free_phase(job, state.search) == "ladder"
        self._hand_over(*first_mixture(state.partition, state.points, self._rng()), ladder=ladder)

    def _hand_over(self, modes: Components, draws: Point, *, ladder: bool) -> None:
        state, repertoire = self.state, repertoire_for(self._job, self._evaluator.model)
        assert state.search is not None and state.points is not None
        reference = state.search.reference
        cost = gradient_cost(self._evaluator.model)
        levels, adaptation = escalation.begin(
            repertoire, modes, reference, draws, cost, self._rng(), ladder=ladder
        )
        points = take(state.points, [0] * len(levels))
        self.successor = TemperedState(
            partition=state.partition,
            labeller=state.labeller,
            reference=reference,
            candidates=state.settings.mix.chances,
            levels=levels,
            adaptation=adaptation,
            chains=[Chain(replicas_at(points, reference))],
            faults=state.faults,
        )

    def _frozen_steps(self) -> DualAveraging:
        log_steps = np.tile(self.state.settings.log_step, (self._block.width, 1))
        return dual_averaging.begin(log_steps, 1)

    def _rng(self) -> np.random.Generator:
        return generator(self._job.seed, Stream.START, self._block.first_chain, self.state.window)

    def _batch_for(self, iterations: int, stream: Stream, *place: int) -> Batch:
        if self._batch is None or self._batch[0] != (stream, place):
            rng = generator(self._job.seed, stream, self._block.first_chain, *place)
            shape = self._rows, self._block.width, self._compiled.dimension
            batch = draw_batch(self.state.settings, self._dynamics, iterations, shape, rng)
            self._batch = (stream, place), batch
        return self._batch[1]

    def _move(
        self, batch: Batch, span: Span, averaging: DualAveraging
    ) -> tuple[DualAveraging, Point, MoveInfo]:
        state, modes = self.state, len(self.state.settings.log_step)
        table = np.zeros((self._block.width, self._table_rows, len(averaging)))
        table[:, :modes] = np.dstack(averaging)
        (state.points, updated), (points, infos) = self._compiled.run(
            make_moves,
            (state.points, table),
            self._current_context(),
            (batch.parameters, batch.noise),
            span,
            reflect=self._job.sampler.reflect,
        )
        rows, averaging = slice(*span), DualAveraging(*updated[:, :modes].transpose(2, 0, 1).copy())
        return averaging, take(points, rows), take(infos, rows)

    def _current_context(self) -> Context:
        if self._context is None:
            state, settings = self.state, self.state.settings
            in_one_mode = not state.tuned and self._windows[state.window].mode != MIXING
            self._context = Context(
                self._dynamics,
                settings.atlas(),
                padded(settings.duration, self._table_rows),
                constants.MOST_STEPS_IN_ONE_MODE if in_one_mode else constants.MOST_STEPS,
                state.tuner.target_accept if state.tuner and not state.on_trial else 0.0,
                constants.FIRST_SHRINKAGE
                if in_one_mode or not state.window
                else constants.LATER_SHRINKAGE,
            )
        return self._context

    def _count(self, infos: MoveInfo) -> int:
        return int(infos.gradients[:, : self._block.chain_count].sum())
