"""Chains of `auto` tuning, which sample under a frozen plan. Some scans make each draw."""

from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Int, Shaped

from rahmc_core.adaptation import candidates
from rahmc_core.adaptation.plan import Plan
from rahmc_core.adaptation.scans import Scans
from rahmc_core.adaptation.survey import Survey
from rahmc_core.chains import constants, copies
from rahmc_core.chains.block import Block, Iterations, count_faults
from rahmc_core.chains.initial_points import initial_point
from rahmc_core.chains.islands import island_count
from rahmc_core.chains.labelling import Labeller
from rahmc_core.chains.scanner import Adapting, Scanner, Walker
from rahmc_core.evidence.bridges import Bridges
from rahmc_core.evidence.mixture_bridge import MixtureBridge
from rahmc_core.kernels.moves import KIND_NAMES, LOCAL
from rahmc_core.modes import shapes
from rahmc_core.runtime.arrays import Array, Ints, Vectors
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.recording import parameters_at
from rahmc_core.runtime.reports import ChainReport, Report
from rahmc_core.runtime.trees import stacked, take
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.spec.base import JsonObject
from rahmc_core.spec.job import Job


@packable("chain")
@dataclass
class Chain:
    walker: Walker
    trips: int = 0
    stones: Bridges | None = None  # between each level and the next
    # Of the draw under way: gradients, and divergences.
    pending: Ints = field(default_factory=lambda: np.zeros(2, int))


@packable("auto_chains")
@dataclass
class AutoState:
    chains: list[Chain]  # none yet, if there was no warm-up
    survey: Survey | None = None  # in that case, for their starts
    labeller: Labeller | None = None  # None until the block has begun
    bridge: MixtureBridge | None = None
    scans: int = 0
    telling: int = 0  # trajectories whose divergences count
    faults: Ints = field(default_factory=lambda: np.zeros(2, int))
    folds: Int[np.ndarray, "mode 2"] = field(default_factory=lambda: np.empty((0, 2), int))


class AutoSampler:
    def __init__(
        self, job: Job, evaluator: Evaluator, block: Block, plan: Plan, state: AutoState
    ) -> None:
        self._job, self._evaluator, self._block = job, evaluator, block
        self._plan, self.state, self._scanner = plan, state, Scanner(job, evaluator, plan)
        self._batches: dict[int, tuple[int, Scans]] = {}

    @property
    def warmup_done(self) -> int:
        return self._job.warmup

    @property
    def is_tuned(self) -> bool:
        return self.state.labeller is not None

    def warm(self, pacer: Pacer) -> int:
        """What is left of it: the parts that need the density."""
        job, plan, state, evaluator = self._job, self._plan, self.state, self._evaluator
        before = evaluator.evaluations
        for chain in self._block.chains() if state.survey else ():
            assert state.survey is not None
            rng, island = generator(job.seed, Stream.START, chain), chain % island_count(job)
            point = initial_point(job, state.survey, chain, island, evaluator, rng)
            state.chains.append(Chain(Walker.at(point, len(plan.levels))))
        state.survey = None
        state.labeller = Labeller.begin(plan.partition, evaluator, plan.outliers)
        for own in state.chains if plan.is_tempered else ():
            guesses = plan.stone_guesses
            own.stones = Bridges.begin(
                np.zeros(len(plan.levels) - 1) if guesses is None else guesses
            )
        spent = evaluator.evaluations - before
        if job.evidence:
            examples = plan.examples or stacked([take(c.walker.points, -1) for c in state.chains])
            rng = generator(job.seed, Stream.EVIDENCE_WARMUP, self._block.first_chain)
            state.bridge = MixtureBridge.begin(
                plan.target.components,
                plan.partition.folded(examples),
                plan.bridge_repeats,
                len(state.chains),
                copies.confined(plan.partition.folding, evaluator.evaluate),
                rng,
            )
        return spent

    def sample(self, done: int, wanted: int, pacer: Pacer) -> tuple[Iterations, int]:
        state, per_draw, before = self.state, self._plan.scans_per_draw, self._evaluator.evaluations
        length, chains = self._scanner.maker.batch_length, range(len(state.chains))
        batch, start = divmod(state.scans, length)
        batches = [self._batch(index, batch) for index in chains]
        # The bridge's calls come as the segment ends, and are set aside now.
        repeats = state.bridge.repeats * len(chains) if state.bridge else 0
        most = self._scanner.most_gradients * len(chains) + repeats
        count = pacer.take(min((done + wanted) * per_draw - state.scans, length - start), most)
        ends = np.arange((-state.scans - 1) % per_draw, count, per_draw)
        pacer.set_aside += repeats * len(ends)
        parts = [
            self._sample_chain(chain, scans.part(start, start + count), ends)
            for chain, scans in zip(state.chains, batches, strict=True)
        ]
        state.scans += count
        statistics = {name: np.array([p[1][name] for p in parts]).T for name in parts[0][1]}
        positions = np.stack([part[0] for part in parts], axis=1)
        return Iterations(positions, statistics), self._evaluator.evaluations - before

    def finish(self, made: Iterations, first_draw: int, pacer: Pacer) -> Iterations:
        """Add the kept draws to the bridge, and give them as they are to be recorded."""
        state, folding = self.state, self._plan.partition.folding
        place = self._job.seed, self._block.first_chain, first_draw
        if folding:
            made, counts = copies.fold(folding, made)
            state.folds = counts + (state.folds if len(state.folds) else 0)
        if bridge := state.bridge:
            pacer.set_aside = 0
            components = self._plan.target.components
            evaluate = copies.confined(folding, self._evaluator.evaluate)
            bridge.add(components, *place, made.positions, made.statistics["lp"], evaluate)
        return copies.scatter(folding, made, *place) if folding else made

    def report(self, earlier: Report, divergences: list[int], iterations: int) -> Report:
        state, settings, chains = self.state, self._settings(), []
        for index, chain in enumerate(state.chains):
            stones = chain.stones and chain.stones.estimate()
            normaliser = self._plan.reference.log_normaliser() if stones else 0
            chains.append(
                ChainReport(
                    settings=settings,
                    divergences=divergences[index],
                    round_trips=chain.trips if self._plan.is_tempered else None,
                    stepping_stones=stones and (stones.log_z - normaliser, stones.error),
                    bridge=state.bridge and self._totals(state.bridge.chains[index]),
                )
            )
        stray = state.labeller.unassigned if state.labeller else None
        return earlier.changed(
            chains=chains,
            tolerated_divergences=state.telling * constants.DIVERGENCES[self._plan.small_steps],
            nan_densities=int(state.faults[0]),
            nan_gradients=int(state.faults[1]),
            unassigned=None
            if stray is None
            else parameters_at(self._evaluator.compiled, stray[None])[0],
            evidence_gradients=state.bridge.evaluations if state.bridge else 0,
            folds=list(map(tuple, state.folds.tolist())),
        )

    def _totals(self, bridges: Bridges) -> list[float | None]:
        """A folded bridge measures one of as many equal domains as the group has elements."""
        if folding := self._plan.partition.folding:
            bridges = replace(bridges, guesses=bridges.guesses + np.log(folding.action.order))
        return bridges.totals()

    def _batch(self, index: int, batch: int) -> Scans:
        if self._batches.get(index, [None])[0] != batch:
            rng = generator(self._job.seed, Stream.SCANS, self._block.first_chain + index, batch)
            length = self._scanner.maker.batch_length
            self._batches[index] = batch, self._scanner.maker.draw(batch * length, length, rng)
        return self._batches[index][1]

    def _sample_chain(
        self, chain: Chain, scans: Scans, ends: Ints
    ) -> tuple[Vectors, dict[str, Shaped[Array, " count"]]]:
        """The positions and statistics of the scans that end a draw."""
        state, plan, parameters = self.state, self._plan, scans.steps.parameters
        assert state.labeller is not None
        made, trips = self._scanner.run(chain.walker, scans, self._scanner.step_sizes(), Adapting())
        chain.trips += trips
        if chain.stones is not None:
            excess = (made.point.lp - made.log_reference)[scans.last]
            gaps = np.diff([level.beta for level in plan.levels])
            chain.stones.add(gaps * excess[:, :-1], gaps * excess[:, 1:])
        info, at_target = made.info, scans.steps.level == len(plan.levels) - 1
        state.faults += count_faults(info.fault[at_target])
        # Where some steps are small, only their divergences hide a region from the chain.
        telling = (
            at_target
            & (parameters.kind == LOCAL)
            & ((parameters.step_size < 1) == plan.small_steps)
        )
        state.telling += int(telling.sum())

        last = scans.last[ends, -1]
        amounts = np.column_stack([info.gradients, telling & info.diverging])
        totals = chain.pending + amounts.cumsum(0)
        reached = np.vstack([[0, 0], totals[last]])
        chain.pending = totals[-1] - reached[-1]
        gradients, divergences = np.diff(reached, axis=0).T
        points, labels = take(made.point, last), state.labeller.labels
        friction = np.maximum.reduceat(parameters.friction, scans.first.ravel())
        statistics = {
            "lp": points.lp,
            "acceptance_rate": info.acceptance_rate[last],
            "step_size": info.step_size[last],
            "n_steps": gradients,
            "energy": info.energy[last],
            "diverging": divergences > 0,
            "friction": friction.reshape(scans.last.shape)[ends, -1],
            "mode": labels(plan.partition, self._evaluator, points) if len(ends) else ends,
        }
        return points.position, statistics

    def _settings(self) -> JsonObject:
        """Step sizes and durations are in units of each component's own scale."""
        plan, target, dimension = self._plan, self._plan.target, self._evaluator.dimension
        heaviest = target.components.weight.argmax()
        time_scale = self._scanner.time_scale
        unit = time_scale * candidates.unit_steps(target.log_steps[-1], dimension)
        return {
            "step_size": float(time_scale * np.exp(target.log_steps[heaviest])),
            "trajectory_length": float(time_scale * target.durations[heaviest]),
            "metric": shapes.name_of(target.metric),
            "components": len(target.components.weight),
            "levels": len(plan.levels),
            "betas": [level.beta for level in plan.levels],
            "scans_per_draw": plan.scans_per_draw,
            "moves_per_iteration": dict(
                zip(KIND_NAMES, (target.moves * plan.scans_per_draw).tolist(), strict=True)
            ),
            "repelling_attracting": candidates.describe(plan.candidates, float(unit)),
        }
