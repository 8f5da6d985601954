"""Chains of `auto` tuning: windows of warm-up, then iterations with everything frozen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rahmc_core.atlas import shapes
from rahmc_core.atlas.modes import Chart
from rahmc_core.atlas.peaks import joined
from rahmc_core.chains.block import Block, Iterations, rows_per_call
from rahmc_core.chains.homes import go_home, summit_points
from rahmc_core.chains.mover import Context, make_moves
from rahmc_core.chains.recording import parameters_at
from rahmc_core.chains.strays import Lookout
from rahmc_core.kernels import dual_averaging
from rahmc_core.kernels.dual_averaging import Averaging
from rahmc_core.kernels.dynamics import build_dynamics
from rahmc_core.kernels.moves import Outcome
from rahmc_core.kernels.phase import Point
from rahmc_core.pacing import Pacer
from rahmc_core.packing import packable
from rahmc_core.programs import Compiled, padded
from rahmc_core.randomness import Stream, generator
from rahmc_core.scouting.prober import Prober
from rahmc_core.spec.job import Job
from rahmc_core.tuning import effort
from rahmc_core.tuning.schedule import MIXING, Window, windows
from rahmc_core.tuning.settings import Batch, Settings, describe, draw_batch
from rahmc_core.tuning.tuner import Tuner

_TARGET_ACCEPT = 0.8
_MOST_STEPS_TOURING, _MOST_STEPS = 128, 512
# An agile step size shrinks whenever the chain enters a stiff region, which hides from warm-up
# the trouble that a frozen one will have there.
_AGILE, _CALM = 0.15, 0.8


@packable
@dataclass
class AutoState:
    chart: Chart
    settings: Settings
    lookout: Lookout
    tuner: Tuner | None = None
    points: Point | None = None
    window: int = 0
    done: int = 0  # iterations of that window
    # Of the batch under way. Tuning looks at whole batches, so that cuts cannot change a bit.
    path: Point | None = None
    outcomes: Outcome | None = None
    tuned: bool = False
    stubborn: int = 0  # divergences in spite of a much smaller step


class AutoSampler:
    def __init__(self, job: Job, compiled: Compiled, block: Block, state: Any) -> None:
        self._job, self._compiled, self._block = job, compiled, block
        self.state: AutoState = state
        self._prober = Prober(compiled)
        self._dynamics = build_dynamics(job.sampler.dynamics, compiled.dimension)
        self._windows = windows(job.warmup, self.state.settings.modes)
        self._rows = rows_per_call(compiled.dimension, block.width)
        self._table_rows = shapes.capacity_for(compiled.dimension) + 1
        self._context: Context | None = None
        self._batch: tuple[Any, Any] = None, None

    @property
    def warmup_done(self) -> int:
        if self.state.tuned:
            return self._job.warmup
        lengths = [window.iterations for window in self._windows]
        done = sum(lengths[: self.state.window]) + self.state.done
        return self._job.warmup * done // max(sum(lengths), 1)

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
        frozen = dual_averaging.begin(np.tile(state.settings.log_step, (self._block.width, 1)), 1)
        _, points, outcomes = self._move(batch, bounds[0], bounds[-1], frozen)
        # An iteration ends with a local trajectory, which speaks for it.
        starts, last = bounds[:-1] - bounds[0], bounds[1:] - bounds[0] - 1
        ends = shapes.each(lambda rows: rows[last], points)
        friction = np.maximum.reduceat(batch.orders.friction[bounds[0] : bounds[-1]], starts)
        labels = state.lookout.labels(state.chart, self._prober, ends)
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
        gradients = self._count(outcomes) + self._prober.evaluations - before
        return Iterations(ends.position, statistics), gradients

    def report(self) -> dict[str, Any]:
        settings = [describe(self.state.settings)] * self._block.chain_count
        report: dict[str, Any] = {"settings": settings}
        if self.state.settings.cautious:
            report["stubborn_divergences"] = self.state.stubborn
        if (strays := self.state.lookout.strays) is not None:
            return report | {"stray": parameters_at(self._compiled, strays.centre[:1])[0]}
        return report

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
        tuner.averaging, points, outcomes = self._move(batch, *span, tuner.averaging)
        state.path = joined(state.path, points)
        state.outcomes = joined(state.outcomes, outcomes) if first else outcomes
        state.done += last - first
        if last == length:
            tuner.note(state.chart, state.settings, batch, state.path, state.outcomes)
            state.path = state.outcomes = None
        if state.done == window.iterations:
            state.window, state.done = state.window + 1, 0
            locals_ = tuner.close(state.settings, window, last=state.window == len(self._windows))
            self._open(tuner, window, locals_)
        return self._count(outcomes)

    def _open(self, tuner: Tuner, previous: Window | None, locals_: int) -> None:
        """Get ready for the next window, or for sampling."""
        state, self._context = self.state, None
        state.tuned = state.window == len(self._windows)
        mode = MIXING if state.tuned else self._windows[state.window].mode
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
                tuner.ladder,
                locals_,
                may_jump=self._job.sampler.mode_jumps is not False,
                final=state.tuned,
            )
        if previous and previous.refits:
            tuner.forget_counts()
        if state.tuned:
            state.tuner = None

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
                state.tuner.target_accept if state.tuner else 0.0,
                _AGILE if touring or not state.window else _CALM,
            )
        return self._context

    def _count(self, outcomes: Outcome) -> int:
        return int(outcomes.gradients[:, : self._block.chain_count].sum())
