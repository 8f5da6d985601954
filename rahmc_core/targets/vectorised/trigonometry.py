"""Sines and cosines.

The argument is reduced by a multiple of pi / 2 (Cody and Waite), and Taylor's series does the rest.
"""

import math
from fractions import Fraction

import jax
import jax.numpy as jnp

from rahmc_core.targets.vectorised.series import Pair, polynomial

_HALF_PI = Fraction("1.57079632679489661923132169163975144209858469968755291")
# A multiple under 2**26 times a piece of 26 bits is exact. Larger arguments go to the C library.
_BITS = 26
_LARGEST_REDUCED = 2.0**_BITS
# Within pi / 4 of zero, the first term left out is under half of the last place.
_SINE_SERIES = [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)]
_COSINE_SERIES = [(-1) ** n / math.factorial(2 * n) for n in range(1, 9)]


def _pieces_of_half_pi() -> list[float]:
    pieces, rest = [], _HALF_PI
    for bits in range(_BITS, 4 * _BITS, _BITS):
        pieces.append(math.floor(rest * 2**bits) / 2**bits)
        rest -= Fraction(pieces[-1])
    return [*pieces, float(rest)]


_PIECES = _pieces_of_half_pi()


def _by_series(x: jax.Array) -> Pair:
    quarters, rest = jnp.floor(x * (2 / math.pi) + 0.5), x
    for piece in _PIECES:
        rest = rest - quarters * piece
    square = rest * rest
    sine = rest + rest * square * polynomial(_SINE_SERIES, square)
    cosine = 1 + square * polynomial(_COSINE_SERIES, square)
    quadrant = quarters - 4 * jnp.floor(quarters / 4)
    odd = (quadrant == 1) | (quadrant == 3)
    sine, cosine = jnp.where(odd, cosine, sine), jnp.where(odd, -sine, cosine)
    return jnp.where(quadrant > 1, -sine, sine), jnp.where(quadrant > 1, -cosine, cosine)


def _by_library(x: jax.Array) -> Pair:
    return jnp.sin(x), jnp.cos(x)


@jax.custom_batching.custom_vmap
def _evaluate(x: jax.Array) -> Pair:
    # The branch also keeps XLA from working the series out again in every place that reads it.
    # Only the last axis is vectorised, and it may be short.
    flat = x.ravel()
    sine, cosine = jax.lax.cond((abs(flat) > _LARGEST_REDUCED).any(), _by_library, _by_series, flat)
    return sine.reshape(x.shape), cosine.reshape(x.shape)


@_evaluate.def_vmap
def _evaluate_batch(width: int, mapped: list[bool], x: jax.Array) -> tuple[Pair, tuple[bool, bool]]:
    """One branch for the whole batch, where `vmap` would take both."""
    return _evaluate(x), (mapped[0], mapped[0])


@jax.custom_vjp
def _both(x: jax.Array) -> Pair:
    """Each is the other's derivative. An entry that is not used passes on no NaN."""
    return _evaluate(x)


def _forward(x: jax.Array) -> tuple[Pair, Pair]:
    both = _evaluate(x)
    return both, both


def _backward(both: Pair, cotangents: Pair) -> tuple[jax.Array]:
    (sine, cosine), (by_sine, by_cosine) = both, cotangents
    unused = (by_sine == 0) & (by_cosine == 0)
    return (jnp.where(unused, 0.0, by_sine * cosine - by_cosine * sine),)


_both.defvjp(_forward, _backward)
sine_and_cosine = jax.jit(_both)
