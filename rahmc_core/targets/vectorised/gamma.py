"""The logarithm of the gamma function, which shares its work with its derivative.

Newer JAX computes `lgamma` in a custom call, which keeps XLA from compiling a loop whole.
"""

import math

import jax
import jax.numpy as jnp

from rahmc_core.targets.vectorised.logarithms import log
from rahmc_core.targets.vectorised.series import Pair, polynomial

# From this argument on, seven terms of Stirling's series are exact to rounding.
_SHIFT = 8
_BERNOULLI = [1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6]
_LGAMMA_SERIES = [b / (2 * k * (2 * k - 1)) for k, b in enumerate(_BERNOULLI, 1)]
_DIGAMMA_SERIES = [b / (2 * k) for k, b in enumerate(_BERNOULLI, 1)]


@jax.jit
def _lgamma_and_digamma(x: jax.Array) -> Pair:
    small = x < _SHIFT
    z = jnp.where(x > 0, jnp.where(small, x + _SHIFT, x), jnp.nan)
    # x (x + 1) ... (x + 7), with the factors paired from both ends, and its derivative.
    u = x * (x + 7)
    rising = jnp.where(small, u * (u + 6) * (u + 10) * (u + 12), 1.0)
    slope = jnp.where(small, (((4 * u + 84) * u + 504) * u + 720) * (2 * x + 7), 0.0)
    log_z, r = log(z), 1 / z
    stirling = (z - 0.5) * (log_z - 1) + r * polynomial(_LGAMMA_SERIES, r * r)
    return (
        stirling + (math.log(2 * math.pi) - 1) / 2 - log(rising),
        log_z - r / 2 - r * r * polynomial(_DIGAMMA_SERIES, r * r) - slope / rising,
    )


@jax.custom_jvp
def positive_lgamma(x: jax.Array) -> jax.Array:
    """NaN unless x > 0."""
    return _lgamma_and_digamma(x)[0]


@positive_lgamma.defjvp
def _lgamma_jvp(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> Pair:
    value, slope = _lgamma_and_digamma(*primals)
    return value, slope * tangents[0]
