"""Algorithm 1 with fixed settings, or with the paper's dual averaging."""

from dataclasses import dataclass, field
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from rahmc_core.chains import constants
from rahmc_core.chains.block import Block, Iterations, count_faults, rows_per_call
from rahmc_core.chains.metric import given_metric
from rahmc_core.kernels import dual_averaging
from rahmc_core.kernels.dual_averaging import DualAveraging
from rahmc_core.kernels.dynamics import Dynamics, build_dynamics
from rahmc_core.kernels.integrator import IntegratorParameters, System
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.rahmc import transition
from rahmc_core.kernels.scales import Metric
from rahmc_core.runtime.arrays import (
    Array,
    BatchedFloat,
    BatchedVector,
    Flag,
    Floats,
    Ints,
    Scalar,
    Span,
    Vector,
    Vectors,
)
from rahmc_core.runtime.model import Data, Model
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.programs import across_chains, fill
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.reports import ChainReport, Report
from rahmc_core.runtime.trees import select
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.starts import find_start
from rahmc_core.spec.job import Job

_State = tuple[Point, DualAveraging]


class _Noise(NamedTuple):
    momentum: BatchedVector
    uniforms: Float[Array, "*batch 3"]  # for acceptance, the dynamics' sign and the length


class _Adapted(NamedTuple):
    """How a chain's settings follow from its step size."""

    length: Scalar
    target_accept: Scalar
    adapting: Flag


class _Fixed(NamedTuple):
    """Settings that suit the bulk can reject everything in the tails, so warm-up begins gently."""

    parameters: IntegratorParameters
    adapting: Flag
    target_accept: float = constants.PAPER_TARGET_ACCEPT


@packable("paper_chains")
@dataclass
class PaperState:
    points: Point
    averaging: DualAveraging
    friction_per_step: Floats
    warmup_done: int = 0
    faults: Ints = field(default_factory=lambda: np.zeros(2, int))


class PaperSampler:
    def __init__(
        self, job: Job, evaluator: Evaluator, block: Block, state: PaperState | None
    ) -> None:
        self._job, self._evaluator, self._block = job, evaluator, block
        self._compiled = compiled = evaluator.compiled
        self.state = cast(PaperState, state)  # None only until `warm` has found the starts
        self._dynamics = build_dynamics(job.sampler.dynamics, compiled.dimension)
        self._metric = given_metric(job.sampler.inverse_mass, compiled.dimension)
        self._rows = rows_per_call(compiled.dimension, block.width)
        self._noise: tuple[object, _Noise] | None = None

    @property
    def warmup_done(self) -> int:
        return self.state.warmup_done if self.state else 0

    @property
    def is_tuned(self) -> bool:
        return self.state is not None and self.state.warmup_done == self._job.warmup

    def warm(self, pacer: Pacer) -> int:
        if self.state is None:
            gradients = self._start(pacer)
        else:
            done, plain = self.state.warmup_done, self._plain_iterations
            goal = plain if done < plain else self._job.warmup
            iterations, gradients = self._run(Stream.WARMUP, done, goal - done, pacer)
            self.state.warmup_done += len(iterations.positions)
        if self.state.warmup_done == self._plain_iterations:
            log_step = self.state.averaging.average
            self.state.averaging = dual_averaging.begin(log_step, constants.OPTIMISM)
            self.state.friction_per_step = constants.FIRST_FRICTION / np.exp(log_step)
        return gradients

    def sample(self, done: int, wanted: int, pacer: Pacer) -> tuple[Iterations, int]:
        return self._run(Stream.SAMPLING, done, wanted, pacer)

    def report(self, earlier: Report, divergences: list[int], iterations: int) -> Report:
        if self._job.sampler.tuning == "fixed":
            settings = [self._fixed_parameters()[:3]] * self._block.chain_count
        else:
            steps = np.exp(self.state.averaging.average)
            counts = 2 * np.clip(
                self._job.sampler.trajectory_length / steps // 2, 1, constants.PAPER_MOST_STEPS / 2
            )
            frictions = steps * self.state.friction_per_step
            settings = list(zip(steps, frictions, counts, strict=True))[: self._block.chain_count]
        chains = [
            ChainReport(
                settings={"step_size": float(size), "friction": float(friction), "steps": int(n)},
                divergences=count,
            )
            for (size, friction, n), count in zip(settings, divergences, strict=True)
        ]
        return earlier.changed(
            chains=chains,
            tolerated_divergences=constants.DIVERGENCES[False] * iterations * len(chains),
            nan_densities=int(self.state.faults[0]),
            nan_gradients=int(self.state.faults[1]),
        )

    @property
    def _plain_iterations(self) -> int:
        return min(constants.PLAIN_ITERATIONS, self._job.warmup // 4)

    def _start(self, pacer: Pacer) -> int:
        def evaluate(positions: Vectors) -> Point:
            if len(positions) > constants.FEW_POINTS:
                return self._evaluator.evaluate(positions)
            pacer.afford(1, len(positions))
            self._evaluator.count(len(positions))
            values = [self._compiled.run(_evaluate, position) for position in positions]
            return Point(positions, *map(np.array, zip(*values, strict=True)))

        job, model = self._job, self._compiled.model
        found = [
            find_start(job, model, chain, evaluate, generator(job.seed, Stream.START, chain))
            for chain in self._block.chains()
        ]
        points = Point(*map(np.array, zip(*(point for point, _ in found), strict=True)))
        # Dual averaging crosses orders of magnitude in a few iterations, so a rough guess does.
        guess = job.sampler.step_size or (job.sampler.trajectory_length or 1) / 100
        log_step = np.full(len(found), np.log(guess))
        averaging = dual_averaging.begin(log_step, constants.OPTIMISM)
        self.state = PaperState(points, averaging, np.zeros(len(found)))
        return sum(tried for _, tried in found[: self._block.chain_count])

    def _fixed_parameters(self) -> IntegratorParameters:
        sampler = self._job.sampler
        steps = sampler.steps or 1
        if sampler.friction or sampler.reflect:
            steps = 2 * max(steps // 2, 1)
        return IntegratorParameters(
            float(sampler.step_size or 0), float(sampler.friction or 0), steps
        )

    def _run(self, stream: Stream, done: int, wanted: int, pacer: Pacer) -> tuple[Iterations, int]:
        chunk, first = divmod(done, self._rows)
        state, sampler = self.state, self._job.sampler
        steps = 1 + (sampler.steps or 2 * constants.PAPER_MOST_STEPS)
        most = steps * self._dynamics.most_gradients() * self._block.chain_count
        last = first + pacer.take(min(wanted, self._rows - first), most)
        adapting = stream == Stream.WARMUP
        arriving = adapting and done < self._plain_iterations
        settings: _Fixed | _Adapted = _Fixed(self._fixed_parameters(), arriving)
        if sampler.tuning != "fixed":
            target = sampler.target_accept or constants.PAPER_TARGET_ACCEPT
            settings = _Adapted(float(sampler.trajectory_length or 0), target, adapting)
        (state.points, state.averaging), (positions, statistics) = self._compiled.run(
            _iterate,
            (state.points, state.averaging),
            state.friction_per_step,
            (self._dynamics, self._metric, settings),
            self._chunk(stream, chunk),
            np.array([first, last]),
            reflect=sampler.reflect,
        )
        statistics = {name: values[first:last] for name, values in statistics.items()}
        faults = statistics.pop("fault")[:, : self._block.chain_count]
        state.faults += count_faults(faults) * (not adapting)
        gradients = int(statistics["n_steps"][:, : self._block.chain_count].sum())
        self._evaluator.count(gradients)
        return Iterations(positions[first:last], statistics), gradients

    def _chunk(self, stream: Stream, chunk: int) -> _Noise:
        if self._noise is None or self._noise[0] != (stream, chunk):
            rng = generator(self._job.seed, stream, self._block.first_chain, chunk)
            shape = self._rows, self._block.width
            momenta = self._dynamics.momenta(rng, (*shape, self._compiled.dimension))
            self._noise = (stream, chunk), _Noise(momenta, rng.random((*shape, 3)))
        return self._noise[1]


def _evaluate(model: Model, data: Data, position: Vector) -> tuple[BatchedFloat, Vector]:
    return model.value_and_grad(position, data)


def _iterate(
    model: Model,
    data: Data,
    state: _State,
    friction_per_step: BatchedFloat,
    shared: tuple[Dynamics, Metric, _Fixed | _Adapted],
    noise: _Noise,
    span: Span,
    *,
    reflect: bool,
) -> tuple[_State, Iterations]:
    dynamics, metric, settings = shared
    system = System(lambda position: model.value_and_grad(position, data), dynamics, metric)

    def one(state: _State, ratio: BatchedFloat, noise: _Noise) -> tuple[_State, Iterations]:
        (point, averaging), (momentum, uniforms) = state, noise
        if isinstance(settings, _Fixed):
            parameters = _fixed_or_gentler(settings, averaging)
        else:
            parameters = _parameters(settings, averaging, ratio, uniforms[2])
        sign = jnp.where(uniforms[1] < 0.5, -1.0, 1.0)
        parameters = parameters._replace(sign=sign, reflect=reflect or None)
        point, info = transition(system, point, parameters, momentum, uniforms[0])
        shortfall = settings.target_accept - info.acceptance_rate
        updated = dual_averaging.update(averaging, shortfall, constants.PAPER_SHRINKAGE)
        averaging = select(settings.adapting, updated, averaging)
        statistics = {
            "lp": point.lp,
            "step_size": jnp.asarray(parameters.step_size),
            "friction": jnp.asarray(parameters.friction),
        }
        return (point, averaging), Iterations(point.position, statistics | info._asdict())

    every = across_chains(one, len(friction_per_step))
    return fill(lambda state, row: every(state, friction_per_step, row), state, noise, span)


def _fixed_or_gentler(fixed: _Fixed, averaging: DualAveraging) -> IntegratorParameters:
    """While adapting: no friction, and a step that is as short as it needs to be."""
    size, friction = fixed.parameters[:2]
    return fixed.parameters._replace(
        step_size=jnp.where(fixed.adapting, jnp.minimum(jnp.exp(averaging.current), size), size),
        friction=jnp.where(fixed.adapting, 0.0, friction),
    )


def _parameters(
    rule: _Adapted, averaging: DualAveraging, friction_per_step: BatchedFloat, uniform: BatchedFloat
) -> IntegratorParameters:
    size = jnp.exp(jnp.where(rule.adapting, averaging.current, averaging.average))
    half = jnp.clip(rule.length / size // 2, 1, constants.PAPER_MOST_STEPS // 2).astype(int)
    # A fixed length can be a mode's period, and then a chain keeps its distance from the centre.
    leeway = jnp.maximum(half // 16, 1)
    half = jnp.maximum(half - leeway + (uniform * (2 * leeway + 1)).astype(int), 1)
    return IntegratorParameters(size, friction_per_step * size, 2 * half)
