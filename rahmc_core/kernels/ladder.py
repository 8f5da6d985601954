"""Non-reversible parallel tempering (Syed, Bouchard-Cote, Deligiannidis and Doucet, 2022).

One step is a swap, then a move at one level. Each leaves the product of the levels' densities
invariant. The coldest level is the target, and a ladder may have no other.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from rahmc_core.kernels import redraw, tempering
from rahmc_core.kernels.atlas import Atlas
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.local import ModeParameters
from rahmc_core.kernels.moves import REDRAW, MoveInfo, Noise, move
from rahmc_core.kernels.phase import Density, Point
from rahmc_core.kernels.redraw import Proposal
from rahmc_core.kernels.routes import MoveParameters
from rahmc_core.kernels.tempering import Reference
from rahmc_core.runtime.arrays import (
    Array,
    BatchedFloat,
    BatchedInt,
    Floats,
    Index,
    Ints,
    Scalar,
    Vector,
)
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import row_of, select, with_row


class Ladder(NamedTuple):
    """Level 0 is the hottest. The levels' components lie end to end in one atlas."""

    betas: Floats
    first: Ints  # each level's first row; its last holds the metric of unlabelled trajectories
    size: Ints  # how many components each level has
    most_steps: Ints  # of each level's local trajectories
    atlas: Atlas
    durations: Floats  # for each row
    time_scale: Scalar  # of the dynamics: a factor on durations and step sizes
    quantiles: Float[Array, "level*dimension edge"]
    reference: Reference


@packable("replicas")
class Replicas(NamedTuple):
    """A replica keeps its row, and swaps change which level it occupies."""

    points: Point  # with the target's own log density and gradient
    log_reference: Floats
    occupant: Ints  # of each level


class Step(NamedTuple):
    """What to do and its random numbers, chosen without a look at any position."""

    level: BatchedInt
    partner: BatchedInt  # the level above, to swap with first; or the same level
    swap_uniform: BatchedFloat
    parameters: MoveParameters
    noise: Noise  # its `momentum` is the position, for a draw of the reference
    coordinates: Int[Array, "*batch 2"]  # to redraw, or -1 for none
    ranks: Float[Array, "*batch 2"]  # for those
    shift: BatchedFloat  # that each takes instead, unless it is 0


class StepInfo(NamedTuple):
    replica: BatchedInt
    point: Point
    log_reference: BatchedFloat
    info: MoveInfo


def swap(ladder: Ladder, replicas: Replicas, step: Step) -> Replicas:
    """Proposal: the points q and q' of two neighbours, at beta < beta', trade places.

    Acceptance ratio: exp((beta' - beta) (V(q) - V(q'))), with V = log (target / reference).
    """
    levels = step.level, step.partner
    hotter, colder = (row_of(replicas.occupant, level) for level in levels)
    excess = [
        row_of(replicas.points.lp, replica) - row_of(replicas.log_reference, replica)
        for replica in (hotter, colder)
    ]
    gap = row_of(ladder.betas, step.partner) - row_of(ladder.betas, step.level)
    accepted = jnp.log(step.swap_uniform) < tempering.swap_log_ratio(gap, *excess)
    places = jnp.arange(len(replicas.occupant))
    swapped = jnp.where(places == step.partner, hotter, replicas.occupant)
    swapped = jnp.where(places == step.level, colder, swapped)
    return replicas._replace(occupant=jnp.where(accepted, swapped, replicas.occupant))


def take_step(
    density: Density,
    dynamics: Dynamics,
    ladder: Ladder,
    log_steps: Floats,
    replicas: Replicas,
    step: Step,
    reflect: bool = False,
) -> tuple[Replicas, StepInfo]:
    """A swap, then any of `moves` on one level's density. `log_steps` has one for each row."""
    first, size, most_steps = row_of((ladder.first, ladder.size, ladder.most_steps), step.level)
    moved = partial(
        move,
        dynamics=dynamics,
        atlas=ladder.atlas._replace(size=size, first=first, metric_row=first + size),
        modes=ModeParameters(log_steps, ladder.durations, most_steps, ladder.time_scale),
        parameters=step.parameters,
        noise=step.noise,
        reflect=reflect,
    )
    # Tables with room for the target alone leave tempering out of the compiled program.
    tempered = len(ladder.betas) > 1
    replicas = swap(ladder, replicas, step) if tempered else replicas
    replica = row_of(replicas.occupant, step.level)
    point, log_reference = row_of((replicas.points, replicas.log_reference), replica)
    beta = row_of(ladder.betas, step.level)
    propose = partial(_redrawn, ladder, point.position, step, beta == 0)
    if tempered:
        moved = partial(moved, propose=propose, forced=beta == 0)
        # Only trajectories feel the gradient, and at 1 the target's own comes back unrounded.
        pull = jnp.where(step.parameters.kind == REDRAW, 1.0, beta)
        point, info = _at_level(moved, density, ladder.reference, beta, pull, point, log_reference)
        log_reference = ladder.reference.log_density(point.position)
    else:
        point, info = moved(density, point=point, propose=propose)
    points, references = with_row(replicas[:2], (point, log_reference), replica)
    # Read back, or XLA would copy the whole table to keep the old row.
    made = StepInfo(replica, row_of(points, replica), log_reference, info)
    return Replicas(points, references, replicas.occupant), made


def _at_level(
    moved: Callable[..., tuple[Point, MoveInfo]],
    density: Density,
    reference: Reference,
    beta: Scalar,
    pull: Scalar,
    point: Point,
    log_reference: Scalar,
) -> tuple[Point, MoveInfo]:
    def log_tempering(end: Point) -> Array:
        """The level's log density less the target's, at the end less at the start."""
        change = reference.log_density(end.position) - log_reference - (end.lp - point.lp)
        return (1 - beta) * change

    end, info = moved(
        tempering.tempered_force(density, reference, pull),
        point=tempering.with_tempered_force(point, reference, pull),
        log_factor=log_tempering,
    )
    end = tempering.with_own_force(end, reference, pull)
    # No colder level may take a point that a move of its own would have refused.
    usable = jnp.isfinite(end.lp + (0 * end.gradient).sum())
    return select(info.accepted, end._replace(lp=jnp.where(usable, end.lp, -jnp.inf)), point), info


def _redrawn(ladder: Ladder, position: Vector, step: Step, exact: Array) -> Proposal:
    def one(turn: Index, proposal: Proposal) -> Proposal:
        coordinate, rank = row_of((step.coordinates, step.ranks), turn)
        quantiles = row_of(ladder.quantiles, step.level * len(position) + coordinate)
        return select(
            step.shift == 0,
            redraw.redraw_coordinate(proposal, quantiles, coordinate, rank, ladder.atlas.circular),
            redraw.shift_coordinate(proposal, coordinate, step.shift),
        )

    start = Proposal(jnp.where(exact, step.noise.momentum, position), 0.0)
    return jax.lax.fori_loop(0, (step.coordinates >= 0).sum(), one, start)
