"""The atlas as compiled moves see it, and the auxiliary label that says which mode they use.

Mode k has a centre c_k, a scale S_k and a weight w_k. The label k has the responsibility r_k(q), in
proportion to w_k times a Student's t density with that centre and scale. Moves leave pi(q) r_k(q)
invariant, and so pi(q), however poor the atlas is. See Pompe, Holmes and Latuszynski (2020).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from rahmc_core.kernels.scales import Scale
from rahmc_core.runtime.arrays import Array, CoordinateMask, Floats, Index, Scalar, Vector, Vectors
from rahmc_core.runtime.trees import row_of
from rahmc_core.targets.circles import wrapped

# Of the t densities. Gaussian tails would hand all far points to the widest mode.
TAIL_FREEDOM = 8.0
_LOG_ZERO = -1e300  # finite, so that a sum of no terms gives no NaN


class Atlas(NamedTuple):
    """Labels are the `size` rows from `first` on."""

    size: Index
    centre: Vectors
    scale: Scale
    log_weight: Floats  # of being chosen as a jump's destination
    metric_row: Index  # of the scale for trajectories that ignore the label
    first: Index = 0
    circular: CoordinateMask | None = None

    def scale_of(self, label: Index) -> Scale:
        return row_of(self.scale, label)

    def whitened(self, position: Vector, label: Index) -> Vector:
        """S^-1 (q - c)."""
        offset = wrapped(position - row_of(self.centre, label), self.circular)
        return self.scale_of(label).whiten(offset)

    def log_height(self, label: Index) -> Array:
        """log (w / |S|)."""
        return row_of(self.log_weight, label) - row_of(self.scale.log_volume, label)

    def log_term(self, position: Vector, label: Index, widening: Scalar = 1.0) -> Array:
        """log r_label(position), up to a constant that all labels share."""
        whitened = self.whitened(position, label)
        distance = jnp.fmin((whitened * whitened).sum() / widening**2, 1e300)
        power = 0.5 * (TAIL_FREEDOM + position.size)
        return self.log_height(label) - power * jnp.log(TAIL_FREEDOM + distance)


class _Reservoir(NamedTuple):
    log_total: Scalar
    label: Index
    log_term: Scalar
    uniform: Scalar


def draw_label(
    atlas: Atlas, size: Index, position: Vector, uniform: Scalar
) -> tuple[Index, Scalar]:
    """A label from r(position), by reservoir sampling, and the log of its responsibility.

    `size` may be 0 where there is no choice to make.
    """

    def consider(label: Index, held: _Reservoir) -> _Reservoir:
        own = atlas.log_term(position, label)
        log_total = _log_add(held.log_total, own)
        chance = jnp.exp(own - log_total)
        taken = held.uniform < chance
        # What is left of a uniform after a choice is uniform again.
        rest = jnp.where(taken, held.uniform / chance, (held.uniform - chance) / (1 - chance))
        return _Reservoir(
            log_total,
            jnp.where(taken, label, held.label),
            jnp.where(taken, own, held.log_term),
            rest,
        )

    blank = _Reservoir(_LOG_ZERO, atlas.first, _LOG_ZERO, uniform)
    held = jax.lax.fori_loop(atlas.first, atlas.first + size, consider, blank)
    return held.label, held.log_term - held.log_total


def log_responsibility(atlas: Atlas, size: Index, position: Vector, label: Index) -> Scalar:
    """log r_label(position); 0 if `size` is."""

    def consider(other: Index, sums: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        own = atlas.log_term(position, other)
        return _log_add(sums[0], own), jnp.where(other == label, own, sums[1])

    blank = _LOG_ZERO, _LOG_ZERO
    log_total, own = jax.lax.fori_loop(atlas.first, atlas.first + size, consider, blank)
    return own - log_total


def _log_add(first: Scalar, second: Scalar) -> Array:
    return jnp.maximum(first, second) + jnp.log(1 + jnp.exp(-jnp.abs(first - second)))
