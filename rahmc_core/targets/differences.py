"""A gradient by forward differences, for the paper's tunings on a density that has none."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from rahmc_core.runtime.arrays import Vector
from rahmc_core.runtime.model import Data

# Near the root of a float's precision, where rounding and curvature spoil a slope about equally.
_STEP, _LEAST_SIZE = 1e-7, 1e-2


def by_differences(
    log_density: Callable[[Vector, Data], jax.Array],
) -> Callable[[Vector, Data], tuple[jax.Array, jax.Array]]:
    def value_and_grad(position: Vector, data: Data) -> tuple[jax.Array, jax.Array]:
        steps = _STEP * jnp.maximum(jnp.abs(position), _LEAST_SIZE)
        rows = position + np.eye(len(position) + 1, len(position), -1) * steps
        heights = jax.vmap(log_density, (0, None))(rows, data)
        slopes = (heights[1:] - heights[0]) / steps
        # A step over an edge of the support says nothing of the slope.
        return heights[0], jnp.where(jnp.isfinite(slopes), slopes, 0)

    return value_and_grad
