"""Chains that the atlas's moves were not enough for: many scans of a ladder make each draw."""

from dataclasses import dataclass, field
from functools import cached_property

import jax
import numpy as np
from jaxtyping import Shaped

from rahmc_core.adaptation import escalation
from rahmc_core.adaptation.constants import MOST_LEVELS
from rahmc_core.adaptation.escalation import LadderAdaptation
from rahmc_core.adaptation.levels import Level
from rahmc_core.adaptation.repertoire import KIND_NAMES, LOCAL, repertoire_for
from rahmc_core.adaptation.rounds import MoveTotals, RoundTrips
from rahmc_core.adaptation.scans import ScanMaker, Scans, as_ladder
from rahmc_core.chains.block import Block, Iterations, count_faults, unassigned_report
from rahmc_core.chains.labelling import Labeller
from rahmc_core.evidence.bridges import Bridges
from rahmc_core.evidence.mixture_bridge import Fitted
from rahmc_core.kernels.dynamics import Dynamics, build_dynamics
from rahmc_core.kernels.ladder import Ladder, Replicas, Step, StepInfo, explore, swap
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.tempering import Reference
from rahmc_core.modes import shapes
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Array, BatchedFloat, Floats, Ints, Span, Vector, Vectors
from rahmc_core.runtime.model import Data, Model
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.programs import fill, padded
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.trees import each, stacked, take
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.spec.base import JsonObject
from rahmc_core.spec.job import Job


@packable("tempered_chain")
@dataclass
class Chain:
    replicas: Replicas
    trips: RoundTrips = field(default_factory=RoundTrips.begin)
    stones: Bridges | None = None  # between each level and the next
    # Of the draw under way: gradients, and divergences in spite of a small step.
    pending: Ints = field(default_factory=lambda: np.zeros(2, int))


@packable("tempered_chains")
@dataclass
class TemperedState:
    partition: Partition
    labeller: Labeller
    reference: Reference
    candidates: Floats  # the chances of each, for repelling-attracting trajectories
    levels: list[Level]
    adaptation: LadderAdaptation | None  # None after warm-up
    chains: list[Chain]  # one during warm-up, which tunes for the whole block
    faults: Ints
    scans_per_draw: int = 0
    scans: int = 0  # of the warm-up, and then of sampling
    small_step: int = 0  # trajectories at the target with a small step
    persistent: int = 0  # of those, the ones that diverged


def replicas_at(points: Point, reference: Reference) -> Replicas:
    """One point for each level."""
    rows = each(lambda array: padded(np.array(array), MOST_LEVELS), points)
    return Replicas(rows, reference.log_density(rows.position), np.arange(MOST_LEVELS))


class TemperedSampler:
    def __init__(self, job: Job, evaluator: Evaluator, block: Block, state: TemperedState) -> None:
        self._job, self._evaluator, self._block, self.state = job, evaluator, block, state
        self._dynamics = build_dynamics(job.sampler.dynamics, evaluator.dimension)
        self._repertoire = repertoire_for(job, evaluator.model)
        self.fitted: Fitted | None = None
        self._batches: dict[int, tuple[tuple[int, ...], Scans]] = {}

    @property
    def warmup_done(self) -> int:
        return max(self._job.warmup - (not self.is_tuned), 0)

    @property
    def is_tuned(self) -> bool:
        return self.state.adaptation is None

    def warm(self, pacer: Pacer) -> int:
        state, adaptation, before = self.state, self.state.adaptation, self._evaluator.evaluations
        assert adaptation is not None
        seen = adaptation.round
        count = self._take(seen.done, seen.length, pacer)
        scans, made = self._scan(0, seen.done, count, Stream.LADDER_WARMUP, state.scans)
        seen.add(state.levels, self._maker, scans, made)
        if seen.done == seen.length:
            state.scans += seen.length
            self._close_round(adaptation)
        return int(made.info.gradients.sum()) + self._evaluator.evaluations - before

    def sample(self, done: int, wanted: int, pacer: Pacer) -> tuple[Iterations, int]:
        state, before = self.state, self._evaluator.evaluations
        count = self._take(state.scans, (done + wanted) * state.scans_per_draw, pacer)
        ends = np.arange((-state.scans - 1) % state.scans_per_draw, count, state.scans_per_draw)
        parts = [self._sample_chain(index, count, ends) for index in range(len(state.chains))]
        state.scans += count
        statistics = {name: np.array([p[1][name] for p in parts]).T for name in parts[0][1]}
        positions = np.stack([part[0] for part in parts], axis=1)
        gradients = sum(part[2] for part in parts) + self._evaluator.evaluations - before
        return Iterations(positions, statistics), gradients

    def report(self) -> JsonObject:
        state = self.state
        report = {
            "settings": [self._settings()] * self._block.chain_count,
            "small_step_divergences": [state.persistent, state.small_step],
            "faults": state.faults.tolist(),
        }
        if len(state.levels) > 1 and self.is_tuned:
            normaliser = state.reference.log_normaliser()
            stones = [chain.stones and chain.stones.estimate() for chain in state.chains]
            report["round_trips"] = [chain.trips.count for chain in state.chains]
            report["stepping_stones"] = [
                own and [own.log_z - normaliser, own.error] for own in stones
            ]
        return report | unassigned_report(self._evaluator, state.labeller)

    def _settings(self) -> JsonObject:
        levels, target = self.state.levels, self.state.levels[-1]
        heaviest = target.components.weight.argmax()
        counts = target.chances * np.count_nonzero(self._maker.level == len(levels) - 1)
        return {
            "step_size": float(target.steps[heaviest] * target.step_factors[LOCAL]),
            "metric": shapes.name_of(target.metric),
            "components": len(target.components.weight),
            "levels": len(levels),
            "betas": [level.beta for level in levels],
            "scans_per_draw": self.state.scans_per_draw,
            "moves_per_iteration": dict(
                zip(KIND_NAMES, (counts * self.state.scans_per_draw).tolist(), strict=True)
            ),
        }

    @cached_property
    def _maker(self) -> ScanMaker:
        state = self.state
        return ScanMaker(
            state.levels, state.reference, self._dynamics, state.candidates, self._repertoire
        )

    @cached_property
    def _ladder(self) -> Ladder:
        time_scale = self._dynamics.time_scale(self._evaluator.dimension)
        return jax.device_put(
            as_ladder(self.state.levels, self.state.reference, time_scale, self._repertoire)
        )

    def _take(self, done: int, goal: int, pacer: Pacer) -> int:
        """How many scans to make now, all from one batch."""
        length = self._maker.batch_length
        return pacer.take(min(goal - done, length - done % length))

    def _scan(
        self, index: int, done: int, count: int, stream: Stream, *place: int
    ) -> tuple[Scans, StepInfo]:
        """Move one chain on. The results are shaped (scan, move, ...)."""
        chain, (batch, first) = self.state.chains[index], divmod(done, self._maker.batch_length)
        key = (self._block.first_chain + index, *place, batch)
        if index not in self._batches or self._batches[index][0] != key:
            rng = generator(self._job.seed, stream, *key)
            self._batches[index] = key, self._maker.draw(batch, rng)
        scans, moves = self._batches[index][1], len(self._maker.level)
        span = first * moves, (first + count) * moves
        if scans.steps.known_lp.size:
            rows = span[0] + np.flatnonzero(self._maker.drawn(scans)[slice(*span)])
            lp = self._evaluator.uncounted_heights(scans.steps.noise.momentum[rows])
            scans.steps.known_lp[rows, 0] = np.where(lp < np.inf, lp, -np.inf)
        chain.replicas, made = self._evaluator.compiled.run(
            take_steps,
            chain.replicas,
            (self._dynamics, self._ladder),
            scans.steps,
            np.array(span),
            reflect=self._job.sampler.reflect,
        )

        def by_scan(array: Shaped[Array, "step ..."]) -> Shaped[Array, "scan move ..."]:
            return array[slice(*span)].reshape(count, moves, *array.shape[1:])

        own = np.s_[first : first + count]
        scans = Scans(each(by_scan, scans.steps), scans.kinds[own], scans.small_step[own])
        return scans, each(by_scan, made)

    def _close_round(self, adaptation: LadderAdaptation) -> None:
        state, seen, old = self.state, adaptation.round, self.state.levels
        rng = generator(self._job.seed, Stream.TUNING, self._block.first_chain, state.scans)
        state.levels, state.scans_per_draw = escalation.close_round(
            self._job, self._repertoire, adaptation, old, state.reference, rng
        )
        for cached in ("_maker", "_ladder"):
            vars(self).pop(cached)
        self._batches.clear()
        betas = [np.array([level.beta for level in levels]) for levels in (old, state.levels)]
        points, _, occupant = state.chains[0].replicas
        rows = occupant[escalation.nearest_levels(*betas)]
        state.chains = [Chain(replicas_at(take(points, rows), state.reference))]
        if state.scans_per_draw:
            draws = [own for own in seen.draws if own is not None]
            gradients = (
                MoveTotals(*seen.totals).gradients.sum() / seen.length * state.scans_per_draw
            )
            self.fitted = Fitted(state.levels[-1].components, draws[-1], float(gradients))
            self._end_warmup(draws, betas[1], rng)

    def _end_warmup(self, draws: list[Point], betas: Floats, rng: np.random.Generator) -> None:
        state = self.state
        state.adaptation, state.scans = None, 0
        state.labeller.learn(state.partition, self._evaluator, draws[-1])
        for _ in range(1, self._block.chain_count):
            rows = rng.integers([len(own.lp) for own in draws])
            points = [take(own, r) for own, r in zip(draws, rows, strict=True)]
            state.chains.append(Chain(replicas_at(stacked(points), state.reference)))
        if len(betas) > 1:
            excess = np.array([level.excess for level in state.levels])
            # Most of the reference's draws may be outside the support.
            lower = np.fmax(np.diff(betas) * excess[:-1], np.diff(betas) * excess[1:] - 5)
            for chain in state.chains:
                chain.stones = Bridges.begin((lower + np.diff(betas) * excess[1:]) / 2)

    def _sample_chain(
        self, index: int, count: int, ends: Ints
    ) -> tuple[Vectors, dict[str, Shaped[Array, " count"]], int]:
        """The positions and statistics of the scans that end a draw, and all scans' gradients."""
        state, chain, maker = self.state, self.state.chains[index], self._maker
        scans, made = self._scan(index, state.scans, count, Stream.LADDER_SAMPLING)
        info, at_target = made.info, np.s_[:, maker.first[-1] :]
        small_step = (scans.small_step & (scans.kinds == LOCAL))[at_target]
        persistent = (small_step & info.diverging[at_target]).sum(1)
        state.small_step += int(small_step.sum())
        state.persistent += int(persistent.sum())
        state.faults += count_faults(info.fault[at_target])
        if chain.stones is not None:
            chain.trips.add(made.replica[:, 0], made.replica[:, -1])
            excess = (made.point.lp - made.log_reference)[:, maker.last]
            gaps = np.diff([level.beta for level in state.levels])
            chain.stones.add(gaps * excess[:, :-1], gaps * excess[:, 1:])

        totals = chain.pending + np.column_stack([info.gradients.sum(1), persistent]).cumsum(0)
        reached = np.vstack([[0, 0], totals[ends]])
        chain.pending = totals[-1] - reached[-1]
        gradients, divergences = np.diff(reached, axis=0).T
        points = take(made.point, np.s_[ends, -1])
        labels = (
            state.labeller.labels(state.partition, self._evaluator, points) if len(ends) else ends
        )
        statistics = {
            "lp": points.lp,
            "acceptance_rate": info.acceptance_rate[ends, -1],
            "step_size": info.step_size[ends, -1],
            "n_steps": gradients,
            "energy": info.energy[ends, -1],
            "diverging": divergences > 0,
            "friction": scans.steps.parameters.friction[at_target][ends].max(1),
            "mode": labels,
        }
        return points.position, statistics, int(info.gradients.sum())


def take_steps(
    model: Model,
    data: Data,
    replicas: Replicas,
    shared: tuple[Dynamics, Ladder],
    steps: Step,
    span: Span,
    *,
    reflect: bool,
) -> tuple[Replicas, StepInfo]:
    dynamics, ladder = shared

    def density(position: Vector) -> tuple[BatchedFloat, Vector]:
        if model.log_density:
            return model.log_density(position, data), jax.numpy.zeros_like(position)
        return model.value_and_grad(position, data)

    def advance(replicas: Replicas, step: Step) -> tuple[Replicas, StepInfo]:
        return explore(density, dynamics, ladder, swap(ladder, replicas, step), step, reflect)

    return fill(advance, replicas, steps, span)
