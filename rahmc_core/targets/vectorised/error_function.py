"""The error function and the normal distribution's tail, from erfcx(x) = exp(x**2) erfc(x).

(1 + 2 x) erfcx(x) is nearly constant for x > 0, and one polynomial in (x - 4) / (x + 4) gives it
(Shepherd and Laframboise, 1981).
"""

import math
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from numpy.polynomial import Chebyshev, Polynomial

from rahmc_core.targets.vectorised.logarithms import log, log1p
from rahmc_core.targets.vectorised.series import polynomial

_MIDDLE, _DEGREE = 4.0, 23
_SLOPE_AT_ZERO = 2 / math.sqrt(math.pi)
# Below 1, the first term left out is under half of the last place.
_ERF_SERIES = [_SLOPE_AT_ZERO * (-1) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(18)]
# exp(-x**2 / 2) is 0 from here on.
_UNDERFLOW = 40.0


@cache
def _erfcx_series() -> list[float]:
    """Of the departure from 1. Many nodes average out the rounding of each."""
    nodes = np.cos(np.pi * (np.arange(1024) + 0.5) / 1024)
    x = _MIDDLE * (1 + nodes) / (1 - nodes)
    values = (1 + 2 * x) * scipy.special.erfcx(x) - 1
    fit = Chebyshev.fit(nodes, values, _DEGREE, domain=[-1, 1])
    fit += Chebyshev.fit(nodes, values - fit(nodes), _DEGREE, domain=[-1, 1])
    return fit.convert(kind=Polynomial).coef.astype(float).tolist()


def _erfcx(size: jax.Array) -> jax.Array:
    """For no negative argument."""
    place = jnp.where(size < jnp.inf, (size - _MIDDLE) / (size + _MIDDLE), 1)
    return (1 + polynomial(_erfcx_series(), place)) / (1 + 2 * size)


def _bell(x: jax.Array, rate: float = 1.0) -> jax.Array:
    """exp(-rate x**2). The square of 26 bits is exact, so no rounding of it is magnified."""
    size = jnp.minimum(abs(x), _UNDERFLOW)
    coarse = jnp.floor(size * 2**20) / 2**20
    rest = rate * (coarse - size) * (coarse + size)
    return jnp.exp(-rate * coarse * coarse) * polynomial([1, 1, 1 / 2, 1 / 6], rest)


@jax.custom_jvp
@jax.jit
def erfc(x: jax.Array) -> jax.Array:
    tail = _bell(x) * _erfcx(abs(x))
    return jnp.where(x < 0, 2 - tail, tail)


@jax.custom_jvp
@jax.jit
def erf(x: jax.Array) -> jax.Array:
    outer = jnp.sign(x) * (1 - jnp.exp(-x * x) * _erfcx(abs(x)))
    return jnp.where(abs(x) < 1, x * polynomial(_ERF_SERIES, x * x), outer)


@jax.jit
def _log_ndtr_and_slope(x: jax.Array) -> tuple[jax.Array, jax.Array]:
    scaled, bell = _erfcx(abs(x) * math.sqrt(0.5)) / 2, _bell(x, 0.5)
    value = jnp.where(x < 0, log(scaled) - x * x / 2, log1p(-bell * scaled))
    return value, jnp.where(x < 0, 1 / scaled, bell / (1 - bell * scaled)) / math.sqrt(2 * math.pi)


@jax.custom_jvp
def log_ndtr(x: jax.Array) -> jax.Array:
    """The logarithm of the standard normal distribution function."""
    return _log_ndtr_and_slope(x)[0]


erf.defjvps(lambda tangent, _, x: tangent * (_SLOPE_AT_ZERO * jnp.exp(-x * x)))
erfc.defjvps(lambda tangent, _, x: tangent * (-_SLOPE_AT_ZERO * jnp.exp(-x * x)))
log_ndtr.defjvps(lambda tangent, _, x: tangent * _log_ndtr_and_slope(x)[1])
