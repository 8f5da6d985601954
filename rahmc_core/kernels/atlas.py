"""The atlas as compiled moves see it, and the auxiliary label that says which mode they use.

The label k has probability r_k(q), in proportion to a heavy-tailed density around mode k. Moves
leave pi(q) r_k(q) invariant, and so pi(q), however poor the atlas is.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from rahmc_core.kernels.scales import Scale
from rahmc_core.runtime.arrays import Array, Index
from rahmc_core.runtime.rows import row_of
from rahmc_core.targets.circles import TURN, wrapped

TAIL_FREEDOM = 8.0


class Atlas(NamedTuple):
    """Labels are the `size` rows from `first` on."""

    size: Any
    centre: Any
    scale: Scale
    log_weight: Any  # of being chosen as a jump's destination
    metric_row: Index  # of the scale for trajectories that ignore the label
    first: Index = 0
    circular: Array | None = None

    def scale_of(self, label: Any) -> Scale:
        return row_of(self.scale, label)

    def carried(self, position: Any, origin: Any, destination: Any) -> Any:
        """The position that stands to `destination` as this one stands to `origin`.

        It is NaN if it lies more than half a turn round a circle, since no jump leads back.
        """
        offset = self.scale_of(destination).spread(self._whitened(position, origin))
        if self.circular is not None:
            offset = jnp.where(self.circular & (abs(offset) > TURN / 2), jnp.nan, offset)
        return row_of(self.centre, destination) + offset

    def log_jump_odds(self, label: Any) -> Any:
        """A jump's ratio has this of its origin less this of its destination.

        With two choices, a jump from i is bound for another mode j with chance w_j (1 + w_i).
        """
        return self._log_height(label) - jnp.log(1 + jnp.exp(row_of(self.log_weight, label)))

    def log_affinity(self, position: Any, label: Any) -> Any:
        whitened = self._whitened(position, label)
        distance = jnp.fmin((whitened * whitened).sum(), 1e300)
        power = 0.5 * (TAIL_FREEDOM + position.size)
        return self._log_height(label) - power * jnp.log(TAIL_FREEDOM + distance)

    def _whitened(self, position: Array, label: Index) -> Array:
        offset = wrapped(position - row_of(self.centre, label), self.circular)
        return self.scale_of(label).whiten(offset)

    def _log_height(self, label: Any) -> Any:
        return row_of(self.log_weight, label) - row_of(self.scale.log_volume, label)


class _Tally(NamedTuple):
    log_total: Any
    label: Any
    log_affinity: Any
    uniform: Any


def draw_label(atlas: Atlas, size: Any, position: Any, uniform: Any) -> tuple[Any, Any]:
    """A label from r(position), in one pass, and the log of its probability.

    `size` may be 0 where there is no choice to make.
    """

    def consider(label: Any, tally: _Tally) -> _Tally:
        own = atlas.log_affinity(position, label)
        log_total = _log_add(tally.log_total, own)
        chance = jnp.exp(own - log_total)
        taken = tally.uniform < chance
        # What is left of a uniform after a choice is uniform again.
        rest = jnp.where(taken, tally.uniform / chance, (tally.uniform - chance) / (1 - chance))
        return _Tally(
            log_total,
            jnp.where(taken, label, tally.label),
            jnp.where(taken, own, tally.log_affinity),
            rest,
        )

    blank = _Tally(-1e300, atlas.first, -1e300, uniform)
    tally = jax.lax.fori_loop(atlas.first, atlas.first + size, consider, blank)
    return tally.label, tally.log_affinity - tally.log_total


def log_probability(atlas: Atlas, size: Any, position: Any, label: Any) -> Any:
    """log r_label(position)."""

    def consider(other: Any, sums: tuple[Any, Any]) -> tuple[Any, Any]:
        own = atlas.log_affinity(position, other)
        return _log_add(sums[0], own), jnp.where(other == label, own, sums[1])

    log_total, own = jax.lax.fori_loop(atlas.first, atlas.first + size, consider, (-1e300, -1e300))
    return own - log_total


def _log_add(first: Any, second: Any) -> Any:
    return jnp.maximum(first, second) + jnp.log(1 + jnp.exp(-jnp.abs(first - second)))
