"""Proposals made from the marginals of warm-up draws, which are frozen while in use.

They change a coordinate and leave the rest, so they cross between any number of wells.
"""

from typing import NamedTuple

import jax.numpy as jnp

from rahmc_core.runtime.arrays import Array, CoordinateMask, Floats, Index, Scalar, Vector
from rahmc_core.runtime.trees import row_of
from rahmc_core.targets.circles import wrapped


class Proposal(NamedTuple):
    position: Vector
    log_ratio: Scalar  # of the chance of proposing the way back to that of the way there


def redraw_coordinate(
    proposal: Proposal,
    quantiles: Floats,
    coordinate: Index,
    rank: Scalar,
    circular: CoordinateMask | None,
) -> Proposal:
    """Proposal: one coordinate is drawn from its marginal, at a `rank` uniform on [0, 1).

    `quantiles` are that coordinate's, and bound bins of equal chance. The proposal's density is
    inverse to a bin's width, so the acceptance ratio is pi(q') width(q') / (pi(q) width(q)). This
    is the independence sampler of Tierney (1994), within a Gibbs step.
    """
    bins = len(quantiles) - 1
    old = row_of(wrapped(jnp.asarray(proposal.position), circular), coordinate)
    old_bin = (quantiles[1:-1] <= old).sum()
    new_bin = jnp.floor(rank * bins).astype(int)

    def width(index: Index) -> Array:
        return row_of(quantiles, index + 1) - row_of(quantiles, index)

    new = row_of(quantiles, new_bin) + (rank * bins - new_bin) * width(new_bin)
    can_return = (quantiles[0] <= old) & (old <= quantiles[-1])
    return Proposal(
        jnp.where(jnp.arange(len(proposal.position)) == coordinate, new, proposal.position),
        proposal.log_ratio + jnp.log(can_return * width(new_bin) / width(old_bin)),
    )


def shift_coordinate(proposal: Proposal, coordinate: Index, shift: Scalar) -> Proposal:
    """Proposal: one coordinate takes a `shift` whose law is symmetric, so the ratio is pi's alone.

    It leads back from beyond the marginal's ends, as from the long tail next to a bound.
    """
    moved = jnp.arange(len(proposal.position)) == coordinate
    return proposal._replace(position=proposal.position + moved * shift)
