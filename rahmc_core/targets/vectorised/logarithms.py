"""Logarithms. With x = 2**k (1 + f) and s = f / (2 + f), log x = k log 2 + 2 artanh s."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from rahmc_core.targets.vectorised.series import FEWEST_ENTRIES, Pair, polynomial

_FRACTION_BITS = 52
_ONE, _ROOT_HALF, _INTEGERS = np.array([1, math.sqrt(0.5), 2**_FRACTION_BITS]).view(np.int64)
# For 1 + f within a factor of root 2 of 1, the first term left out is under half of the last place.
_ARTANH_SERIES = [2 / (2 * n + 1) for n in range(1, 10)]


def _split(x: jax.Array) -> Pair:
    """k and f."""
    bits = lax.bitcast_convert_type(x, np.int64) + (_ONE - _ROOT_HALF)
    # Vector units convert no 64-bit integer, so it is read as the last places of a large float.
    exponent = lax.shift_right_logical(bits, np.int64(_FRACTION_BITS)) | _INTEGERS
    fraction = (bits & (2**_FRACTION_BITS - 1)) + _ROOT_HALF
    return (
        lax.bitcast_convert_type(exponent, np.float64) - (2.0**_FRACTION_BITS + 1023),
        lax.bitcast_convert_type(fraction, np.float64) - 1,
    )


def _joined(x: jax.Array, k: jax.Array, f: jax.Array) -> jax.Array:
    s = f / (2 + f)
    value = k * math.log(2) + (f - s * (f - s * s * polynomial(_ARTANH_SERIES, s * s)))
    at_ends = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), value, at_ends)


@jax.custom_jvp
def _log(x: jax.Array) -> jax.Array:
    return _joined(x, *_split(x))


@jax.custom_jvp
def _log1p(x: jax.Array) -> jax.Array:
    k, f = _split(1 + x)
    return _joined(1 + x, k, jnp.where(k == 0, x, f))


_log.defjvps(lambda tangent, _, x: tangent / x)
_log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))
_traced_log, _traced_log1p = jax.jit(_log), jax.jit(_log1p)


def log(x: jax.Array) -> jax.Array:
    return jnp.log(x) if x.size < FEWEST_ENTRIES else _traced_log(x)


def log1p(x: jax.Array) -> jax.Array:
    return jnp.log1p(x) if x.size < FEWEST_ENTRIES else _traced_log1p(x)


@jax.jit
def _logaddexp_and_shares(x: jax.Array, y: jax.Array) -> tuple[jax.Array, Pair]:
    # Equal infinities have a gap of 0, not NaN.
    ratio = jnp.exp(jnp.where(x == y, 0.0, -abs(x - y)))
    major = 1 / (1 + ratio)
    minor = ratio * major
    shares = jnp.where(x > y, major, minor), jnp.where(x > y, minor, major)
    return jnp.maximum(x, y) + log1p(ratio), shares


@jax.custom_jvp
def logaddexp(x: jax.Array, y: jax.Array) -> jax.Array:
    return _logaddexp_and_shares(x, y)[0]


@logaddexp.defjvp
def _logaddexp_jvp(primals: Pair, tangents: Pair) -> Pair:
    value, shares = _logaddexp_and_shares(*primals)
    return value, shares[0] * tangents[0] + shares[1] * tangents[1]
