"""Non-reversible parallel tempering (Syed, Bouchard-Cote, Deligiannidis and Doucet, 2022).

One step is a swap, then a move at one level. Each leaves the product of the levels' densities
invariant. The coldest level is the target, and a ladder may have no other.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from rahmc_core.kernels import archive, tempering
from rahmc_core.kernels.archive import Proposal
from rahmc_core.kernels.atlas import Atlas
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.local import ModeParameters
from rahmc_core.kernels.moves import PROPOSED, MoveInfo, Noise, move
from rahmc_core.kernels.phase import Density, Point
from rahmc_core.kernels.plans import MoveParameters
from rahmc_core.kernels.tempering import Reference
from rahmc_core.runtime.arrays import Array, BatchedFloat, BatchedInt, Floats, Index, Ints, Vector
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import row_of, select, with_row


class Ladder(NamedTuple):
    """Level 0 is the hottest. The levels' components lie end to end in one atlas."""

    betas: Floats
    first: Ints  # each level's first row; its last holds the metric of unlabelled trajectories
    size: Ints  # how many components each level has
    atlas: Atlas
    modes: ModeParameters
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
    noise: Noise  # its `momentum` is the position, for a draw of the reference or a mixture
    coordinates: Int[Array, "*batch 2"]  # to redraw, or -1 for none
    ranks: Float[Array, "*batch 2"]  # for those
    # The target's log density at such a draw, which is found ahead in a batch; or NaN for other
    # moves. Where there is a gradient, no mixture is drawn from and this has no entry.
    known_lp: Float[Array, "*batch entry"]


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


def explore(
    density: Density,
    dynamics: Dynamics,
    ladder: Ladder,
    replicas: Replicas,
    step: Step,
    reflect: bool = False,
) -> tuple[Replicas, StepInfo]:
    """Any of `moves`, on one level's density. At beta 0 it is an exact draw from the reference."""
    replica = row_of(replicas.occupant, step.level)
    point, log_reference = row_of((replicas.points, replicas.log_reference), replica)
    beta, first, size = row_of((ladder.betas, ladder.first, ladder.size), step.level)
    reference, exact = ladder.reference, beta == 0
    # Only trajectories feel the gradient, and at 1 the target's own comes back unrounded.
    pull = jnp.where(step.parameters.kind == PROPOSED, 1.0, beta)

    def log_tempering(end: Point) -> Array:
        """The level's log density less the target's, at the end less at the start."""
        change = reference.log_density(end.position) - log_reference - (end.lp - point.lp)
        return (1 - beta) * change

    atlas = ladder.atlas._replace(size=size, first=first, metric_row=first + size)

    def from_archive() -> Proposal:
        return _from_archive(ladder, point.position, step, exact)

    def propose() -> Proposal:
        if not step.known_lp.size:
            return from_archive()
        drawn = partial(
            archive.from_mixture,
            atlas,
            point.position,
            step.noise.momentum,
            step.parameters.duration,
        )
        return jax.lax.cond(jnp.isnan(step.known_lp[0]), from_archive, drawn)

    end, info = move(
        tempering.tempered_force(_unless_known(density, step.known_lp), reference, pull),
        dynamics,
        atlas,
        ladder.modes,
        tempering.with_tempered_force(point, reference, pull),
        step.parameters,
        step.noise,
        reflect,
        propose=propose,
        log_factor=log_tempering,
        forced=exact,
    )
    end = tempering.with_own_force(end, reference, pull)
    # No colder level may take a point that a move of its own would have refused.
    usable = jnp.isfinite(end.lp + (0 * end.gradient).sum())
    point = select(info.accepted, end._replace(lp=jnp.where(usable, end.lp, -jnp.inf)), point)
    log_reference = reference.log_density(point.position)
    points, references = with_row(replicas[:2], (point, log_reference), replica)
    # Read back, or XLA would copy the whole table to keep the old row.
    made = StepInfo(replica, row_of(points, replica), log_reference, info)
    return Replicas(points, references, replicas.occupant), made


def _unless_known(density: Density, known_lp: Floats) -> Density:
    def known(position: Vector) -> tuple[BatchedFloat, Vector]:
        return known_lp[0], jnp.zeros_like(position)

    if not known_lp.size:
        return density
    return lambda position: jax.lax.cond(jnp.isnan(known_lp[0]), density, known, position)


def _from_archive(ladder: Ladder, position: Vector, step: Step, exact: Array) -> Proposal:
    def redraw(turn: Index, proposal: Proposal) -> Proposal:
        coordinate, rank = row_of((step.coordinates, step.ranks), turn)
        quantiles = row_of(ladder.quantiles, step.level * len(position) + coordinate)
        return archive.redraw_coordinate(
            proposal, quantiles, coordinate, rank, ladder.atlas.circular
        )

    start = Proposal(jnp.where(exact, step.noise.momentum, position), 0.0)
    return jax.lax.fori_loop(0, (step.coordinates >= 0).sum(), redraw, start)
