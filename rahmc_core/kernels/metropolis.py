"""The test that ends every move (Metropolis and others, 1953; Hastings, 1970)."""

import jax.numpy as jnp

from rahmc_core.kernels.phase import Point
from rahmc_core.runtime.arrays import Array, Scalar


def acceptance_probability(log_ratio: Scalar, proposal: Point) -> Array:
    """min(1, ratio). A proposal that is not finite has none."""
    finite = jnp.isfinite(log_ratio + (0 * proposal.position + 0 * proposal.gradient).sum())
    return jnp.where(finite, jnp.exp(jnp.minimum(log_ratio, 0)), 0)
