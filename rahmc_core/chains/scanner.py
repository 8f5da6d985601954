"""The one compiled program of `auto` tuning, which makes the scans of warm-up and of sampling."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from rahmc_core.adaptation.constants import MOST_LEVELS
from rahmc_core.adaptation.plan import Plan
from rahmc_core.adaptation.scans import ScanMaker, Scans, steps_per_call
from rahmc_core.chains import constants
from rahmc_core.kernels import dual_averaging
from rahmc_core.kernels.atlas import Atlas
from rahmc_core.kernels.dual_averaging import DualAveraging
from rahmc_core.kernels.dynamics import Dynamics, build_dynamics
from rahmc_core.kernels.ladder import Ladder, Replicas, Step, StepInfo, take_step
from rahmc_core.kernels.moves import PLAIN, MoveInfo
from rahmc_core.kernels.phase import Point
from rahmc_core.runtime.arrays import Array, BatchedFloat, Floats, Ints, Scalar, Span, Vector
from rahmc_core.runtime.model import Data, Model
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.programs import fill, padded
from rahmc_core.runtime.trees import each, joined, row_of, stacked, take, with_row
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.spec.job import Job

# The fields of `DualAveraging` for each row of the atlas, which the loop can change in place.
StepSizes = Float[Array, "row field"]
_INFO_TYPES = (int, float, float, bool, float, float, int, bool, bool, int)  # of `MoveInfo`


@packable("walker")
@dataclass
class Walker:
    """A replica for each level of a plan."""

    points: Point
    last_end: Ints  # that each was at: -1 none yet, 0 the reference, 1 the target after it

    @classmethod
    def at(cls, point: Point, levels: int) -> "Walker":
        return cls(stacked([point] * levels), np.full(levels, -1))

    def rearranged(self, rows: Ints) -> "Walker":
        return Walker(take(self.points, rows), self.last_end[rows])


class Adapting(NamedTuple):
    target_accept: Scalar = 0.0  # 0 leaves the step sizes as they are
    shrinkage: Scalar = 1.0
    heat: Scalar = 1.0  # a factor on the log density, for a ranger


class Scanner:
    def __init__(self, job: Job, evaluator: Evaluator, plan: Plan) -> None:
        self._job, self._evaluator, self._plan = job, evaluator, plan
        self._dynamics = build_dynamics(job.sampler.dynamics, evaluator.dimension)
        self.time_scale = self._dynamics.time_scale(evaluator.dimension)
        self.maker, ladder = ScanMaker(plan, self._dynamics), as_ladder(plan, self.time_scale)
        self._ladder, self._rows = jax.device_put(ladder), steps_per_call(plan)
        self._room, self._table_rows = len(ladder.betas), len(ladder.durations)
        self.most_gradients = self.maker.most_steps * self._dynamics.most_gradients()  # of a scan

    def step_sizes(self) -> StepSizes:
        log_steps = np.concatenate([level.log_steps for level in self._plan.levels])
        return np.column_stack(dual_averaging.begin(log_steps, 1))

    def run(
        self, walker: Walker, scans: Scans, sizes: StepSizes, adapting: Adapting
    ) -> tuple[StepInfo, int]:
        """Moves the walker and adapts `sizes`. Gives what each step made, and the round trips."""
        count, levels, room = len(scans.picks), len(walker.last_end), self._room
        points = each(lambda array: padded(array, room), _heated(walker.points, adapting.heat))
        (replicas, table), (positions, gradients, scalars) = self._evaluator.compiled.run(
            take_steps,
            points,
            padded(sizes, self._table_rows),
            (self._dynamics, self._ladder, adapting),
            each(lambda array: padded(array, self._rows), scans.steps),
            np.array([0, count]),
            reflect=self._job.sampler.reflect,
        )
        sizes[:] = table[: len(sizes)]
        replica, lp, log_reference, *columns = scalars[:count].T
        info = MoveInfo(*map(np.ndarray.astype, columns, _INFO_TYPES))
        points = _heated(Point(positions[:count], lp, gradients[:count]), 1 / adapting.heat)
        made = StepInfo(replica.astype(int), points, log_reference, info)
        self._evaluator.count(int(info.gradients.sum()))
        trips = round_trips(walker, made.replica[scans.last]) if levels > 1 else 0
        occupant = replicas.occupant[:levels]
        walker.points = _heated(take(replicas.points, occupant), 1 / adapting.heat)
        walker.last_end = walker.last_end[occupant]
        return made, trips


def _heated(points: Point, heat: Scalar) -> Point:
    return points if heat == 1 else Point(points.position, heat * points.lp, heat * points.gradient)


def round_trips(walker: Walker, replicas: Array) -> int:
    """Journeys between the reference and the target. `replicas` is shaped (scan, level).

    Each counts on reaching the target, where it does its good, so that short chains have some.
    """
    last, count = walker.last_end.tolist(), 0
    for hot, cold in replicas[:, [0, -1]].tolist():
        count += last[cold] == 0
        last[hot] = 0
        last[cold] = 1 if last[cold] >= 0 else -1
    walker.last_end = np.array(last)
    return count


def as_ladder(plan: Plan, time_scale: float) -> Ladder:
    """Tables come in few lengths, since each is another program."""
    levels, reference, dimension = plan.levels, plan.reference, len(plan.reference.centre)
    sizes = np.array([len(level.components.weight) for level in levels])
    few = not plan.is_tempered and sizes[0] < constants.FEW_ROWS
    rows = min(constants.NUMBERS_PER_TABLE // dimension**2, constants.FEW_ROWS if few else 1024)
    rows = max(rows, 2 ** int(sum(sizes + 1) - 1).bit_length())
    room = MOST_LEVELS if plan.is_tempered else 1

    def column(parts: list[Float[Array, "row ..."]]) -> Float[Array, "row ..."]:
        return padded(np.concatenate(parts), rows)

    scales = joined(*(joined(level.components.scale, stacked([level.metric])) for level in levels))
    atlas = Atlas(
        size=0,
        centre=column([np.vstack([level.components.centre, reference.centre]) for level in levels]),
        scale=each(lambda array: padded(array, rows), scales),
        log_weight=column([np.log(np.append(level.components.weight, 1)) for level in levels]),
        metric_row=0,
        circular=reference.circular if reference.circular.any() else None,
    )
    return Ladder(
        betas=padded(np.array([level.beta for level in levels], float), room),
        first=padded(np.cumsum(sizes + 1) - sizes - 1, room),
        size=padded(sizes, room),
        most_steps=padded(np.array([level.most_steps for level in levels]), room),
        atlas=atlas,
        durations=column([level.durations for level in levels]),
        time_scale=time_scale,
        quantiles=padded(np.vstack([level.marginals for level in levels]), room * dimension),
        reference=reference,
    )


def take_steps(
    model: Model,
    data: Data,
    points: Point,
    sizes: StepSizes,
    shared: tuple[Dynamics, Ladder, Adapting],
    steps: Step,
    span: Span,
    *,
    reflect: bool,
) -> tuple[tuple[Replicas, StepSizes], tuple[Array, Array, Floats]]:
    """Each step's position, gradient and scalars. Every further array would slow compiling."""
    dynamics, ladder, (target_accept, shrinkage, heat) = shared

    def density(position: Vector) -> tuple[BatchedFloat, Vector]:
        lp, gradient = model.value_and_grad(position, data)
        return heat * lp, heat * gradient

    def advance(
        state: tuple[Replicas, StepSizes], step: Step
    ) -> tuple[tuple[Replicas, StepSizes], tuple[Array, Array, Floats]]:
        replicas, sizes = state
        replicas, (replica, point, log_reference, info) = take_step(
            density,
            dynamics,
            ladder,
            DualAveraging(*sizes.T).current,
            replicas,
            step,
            reflect,
        )
        own = row_of(sizes, info.label)
        updated = dual_averaging.update(
            DualAveraging(*own), target_accept - info.accuracy, shrinkage
        )
        learning = (step.parameters.kind <= PLAIN) & jnp.equal(step.parameters.step_size, 1)
        # A smaller step would have met the same edge.
        learning &= (target_accept > 0) & ~(info.blocked & (info.gradients > 1))
        sizes = with_row(sizes, jnp.where(learning, jnp.stack(updated), own), info.label)
        scalars = jnp.array([replica, point.lp, log_reference, *info], float)
        return (replicas, sizes), (point.position, point.gradient, scalars)

    log_reference = (
        ladder.reference.log_density(points.position) if len(ladder.betas) > 1 else 0 * points.lp
    )
    replicas = Replicas(points, log_reference, jnp.arange(len(points.lp)))
    return fill(advance, (replicas, sizes), steps, span)
