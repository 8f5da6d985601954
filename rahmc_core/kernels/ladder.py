"""One step of a chain that has a ladder of temperatures: a swap, then a move at one level.

Each leaves the product of the levels' densities invariant. The coldest level is the target, and a
ladder may have no other.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from rahmc_core.kernels import archive, tempering
from rahmc_core.kernels.archive import Proposal
from rahmc_core.kernels.atlas import Atlas
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.moves import PROPOSED, Locals, Noise, Order, Outcome, move
from rahmc_core.kernels.phase import Density, Point
from rahmc_core.kernels.tempering import Reference
from rahmc_core.kernels.trajectory import choose
from rahmc_core.runtime.arrays import Array, Index, Scalar
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.rows import row_of, with_row


class Ladder(NamedTuple):
    """Level 0 is the hottest. The levels' components lie end to end in one atlas."""

    betas: Array
    first: Array  # each level's first row; its last holds the metric of unlabelled trajectories
    size: Array  # how many components each level has
    atlas: Atlas
    locals: Locals
    quantiles: Array  # shaped (level * coordinate, edge)
    reference: Reference


@packable("replicas")
class Replicas(NamedTuple):
    """A replica keeps its row, and swaps change which level it occupies."""

    points: Point  # with the target's own log density and gradient
    log_reference: Array
    occupant: Array  # of each level


class Step(NamedTuple):
    """What to do and its random numbers, chosen without a look at any position."""

    level: Index
    partner: Index  # the level above, to swap with first; or the same level
    swap_uniform: Scalar
    order: Order
    noise: Noise  # its `momentum` is also an archive's difference, or the reference's draw
    coordinates: Array  # two to redraw, or -1 for none
    ranks: Array  # for those


class StepInfo(NamedTuple):
    replica: Array
    point: Point
    log_reference: Scalar
    outcome: Outcome


def swap(ladder: Ladder, replicas: Replicas, step: Step) -> Replicas:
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


def explore(
    density: Density,
    dynamics: Dynamics,
    ladder: Ladder,
    replicas: Replicas,
    step: Step,
    reflect: bool = False,
) -> tuple[Replicas, StepInfo]:
    """Move one level's point. At beta 0 that is an exact draw from the reference."""
    replica = row_of(replicas.occupant, step.level)
    point, log_reference = row_of((replicas.points, replicas.log_reference), replica)
    beta, first, size = row_of((ladder.betas, ladder.first, ladder.size), step.level)
    reference, exact = ladder.reference, beta == 0
    # Only trajectories feel the gradient, and at 1 the target's own comes back unrounded.
    pull = jnp.where(step.order.kind == PROPOSED, 1.0, beta)

    def log_tempering(end: Point) -> Array:
        """The level's log density less the target's, at the end less at the start."""
        change = reference.log_density(end.position) - log_reference - (end.lp - point.lp)
        return (1 - beta) * change

    end, outcome = move(
        tempering.tempered_force(density, reference, pull),
        dynamics,
        ladder.atlas._replace(size=size, first=first, metric_row=first + size),
        ladder.locals,
        tempering.with_tempered_force(point, reference, pull),
        step.order,
        step.noise,
        reflect,
        proposal=_proposal(ladder, point.position, step, exact),
        log_factor=log_tempering,
        forced=exact,
    )
    end = tempering.with_own_force(end, reference, pull)
    # No colder level may take a point that a move of its own would have refused.
    usable = jnp.isfinite(end.lp + (0 * end.gradient).sum())
    point = choose(outcome.accepted, end._replace(lp=jnp.where(usable, end.lp, -jnp.inf)), point)
    log_reference = reference.log_density(point.position)
    points, references = with_row(replicas[:2], (point, log_reference), replica)
    info = StepInfo(replica, point, log_reference, outcome)
    return Replicas(points, references, replicas.occupant), info


def _proposal(ladder: Ladder, position: Array, step: Step, exact: Array) -> Proposal:
    def redraw(turn: Index, proposal: Proposal) -> Proposal:
        coordinate, rank = row_of((step.coordinates, step.ranks), turn)
        quantiles = row_of(ladder.quantiles, step.level * len(position) + coordinate)
        return archive.redraw_coordinate(
            proposal, quantiles, coordinate, rank, ladder.atlas.circular
        )

    shifted = archive.differential_evolution(jnp.where(exact, 0, position), step.noise.momentum)
    return jax.lax.fori_loop(0, (step.coordinates >= 0).sum(), redraw, shifted)
