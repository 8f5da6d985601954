"""The jump between modes, after Pompe, Holmes and Latuszynski (2020).

Proposal: draw a label i from r(q) and a destination j with the atlas's weights w, and go to
q' = c_j + S_j S_i^-1 (q - c_i), the same place in the other mode. The Jacobian is |S_j| / |S_i|.
If j = i, j is drawn once more, so that chains change mode more readily than independent draws do.
Another mode j is thus proposed with chance w_j (1 + w_i).

Acceptance ratio:

    pi(q') r_j(q')     |S_j|     w_i (1 + w_j)
    --------------  *  -----  *  -------------
    pi(q)  r_i(q)      |S_i|     w_j (1 + w_i)
"""

import jax.numpy as jnp

from rahmc_core.kernels.atlas import Atlas
from rahmc_core.kernels.routes import Route
from rahmc_core.runtime.arrays import Array, Index, Ints, Vector
from rahmc_core.runtime.trees import row_of
from rahmc_core.targets.circles import TURN


def jump(atlas: Atlas, position: Vector, origin: Index, choices: Ints) -> Route:
    """`choices` are two draws with the atlas's weights. If both are `origin`, it takes no step."""
    first, second = atlas.first + choices
    destination = jnp.where(first == origin, second, first)
    offset = atlas.scale_of(destination).spread(atlas.whitened(position, origin))
    if atlas.circular is not None:
        # No jump leads back from more than half a turn round a circle.
        offset = jnp.where(atlas.circular & (jnp.abs(offset) > TURN / 2), jnp.nan, offset)
    return Route(
        start=row_of(atlas.centre, destination) + offset,
        label=destination,
        log_ratio=_log_odds(atlas, origin) - _log_odds(atlas, destination),
        steps=(destination != origin).astype(int),
    )


def _log_odds(atlas: Atlas, label: Index) -> Array:
    """log (w / (|S| (1 + w)))."""
    return atlas.log_height(label) - jnp.log(1 + jnp.exp(row_of(atlas.log_weight, label)))
