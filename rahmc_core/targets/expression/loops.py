"""Multiplying, indexing, factorising and sorting, with no library call, sort or scatter.

XLA compiles a loop to one function only if its body has none of those. Otherwise it dispatches
every operation of every leapfrog step, which costs more than a small model's arithmetic.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from rahmc_core.runtime.trees import row_of, with_row

Pair = tuple[jax.Array, jax.Array]

# The most multiplications for which a broadcast sum is faster than a library's product of matrices,
# and than XLA's own of a matrix and a vector.
_SUMMED, _SUMMED_WITH_VECTOR = 2048, 256


def product(a: jax.Array, b: jax.Array) -> jax.Array:
    """`a @ b`. XLA hands even a tiny product of matrices, as under `vmap`, to a library."""
    columns = b.shape[-1] if b.ndim > 1 else 1
    rows = a.shape[-2] if a.ndim > 1 else 1
    if max(a.size * columns, b.size * rows) > (
        _SUMMED_WITH_VECTOR if a.ndim + b.ndim == 3 else _SUMMED
    ):
        return a @ b
    if b.ndim == 1:
        return (a * b).sum(-1)
    return (a[..., None] * (b[..., None, :, :] if a.ndim > 1 else b)).sum(-2)


def take(x: jax.Array, index: jax.Array) -> jax.Array:
    """`x[index]`, within bounds."""

    def backward(index: jax.Array, cotangent: jax.Array) -> tuple[jax.Array, None]:
        places, parts = index.ravel(), cotangent.reshape(index.size, *x.shape[1:])

        def add(entry: jax.Array, total: jax.Array) -> jax.Array:
            place, part = row_of((places, parts), entry)
            return with_row(total, row_of(total, place) + part, place)

        return lax.fori_loop(0, index.size, add, jnp.zeros(x.shape)), None

    @jax.custom_vjp
    def gather(x: jax.Array, index: jax.Array) -> jax.Array:
        return x.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    gather.defvjp(lambda x, index: (gather(x, index), index), backward)
    return gather(x, index)


def running_sum(x: jax.Array, axis: int) -> jax.Array:
    """XLA's `cumsum` is built for many cores, and adds each entry many times over."""
    rows = x.swapaxes(axis, 0)
    sums = lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros(rows.shape[1:]), rows)[1]
    return sums.swapaxes(axis, 0)


def _column(a: jax.Array, j: jax.Array) -> jax.Array:
    return lax.dynamic_index_in_dim(a, j, a.ndim - 1, allow_negative_indices=False)


def _row(a: jax.Array, i: jax.Array) -> jax.Array:
    return lax.dynamic_index_in_dim(a, i, a.ndim - 2, allow_negative_indices=False)


@jax.custom_jvp
def factorise(a: jax.Array) -> Pair:
    """The Cholesky factor of a symmetric matrix and its inverse; NaN if there is none."""
    size = a.shape[-1]
    columns = jnp.arange(size)
    rows = columns[:, None]

    def eliminate(j: jax.Array, state: Pair) -> Pair:
        a, inverse = state
        scale = 1 / jnp.sqrt(_row(_column(a, j), j))
        column = jnp.where(rows >= j, _column(a, j) * scale, 0.0)
        row = _row(inverse, j) * scale
        return (
            jnp.where(columns == j, column, a - column * column.mT),
            jnp.where(rows == j, row, inverse - column * row),
        )

    identity = jnp.broadcast_to(jnp.eye(size), a.shape)
    factor, inverse = lax.fori_loop(0, size, eliminate, (a, identity))
    return jnp.where(factor[..., -1:, -1:] > 0, factor, jnp.nan), inverse


@factorise.defjvp
def _factorise_jvp(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[Pair, Pair]:
    factor, inverse = factorise(*primals)
    size = factor.shape[-1]
    change = product(product(inverse, tangents[0]), inverse.mT)
    change *= np.tri(size) - np.eye(size) / 2
    return (factor, inverse), (product(factor, change), -product(change, inverse))


def _eliminate(a: jax.Array, b: jax.Array) -> jax.Array:
    """Gauss-Jordan elimination with partial pivoting."""
    size = a.shape[-1]
    rows = jnp.arange(size)[:, None]

    def step(j: jax.Array, system: jax.Array) -> jax.Array:
        best = jnp.where(rows >= j, abs(_column(system, j)), -1.0).argmax(-2, keepdims=True)
        pivot = jnp.where(rows == best, system, 0.0).sum(-2, keepdims=True)
        pivot /= _column(pivot, j)
        system = jnp.where(rows == best, _row(system, j), system)
        return jnp.where(rows == j, pivot, system - _column(system, j) * pivot)

    return lax.fori_loop(0, size, step, jnp.concatenate([a, b], -1))[..., size:]


@jax.custom_vjp
def solve(a: jax.Array, b: jax.Array) -> jax.Array:
    """For matrices `a` and `b` with the same batch axes."""
    return _eliminate(a, b)


def _solve_forward(a: jax.Array, b: jax.Array) -> tuple[jax.Array, Pair]:
    x = _eliminate(a, b)
    return x, (a, x)


def _solve_backward(saved: Pair, cotangent: jax.Array) -> Pair:
    a, x = saved
    by_b = _eliminate(a.mT, cotangent)
    return -product(by_b, x.mT), by_b


solve.defvjp(_solve_forward, _solve_backward)


def _placements(x: jax.Array) -> jax.Array:
    """[..., k, i] says whether entry i of the last axis is the k-th in a stable sort."""
    places = jnp.arange(x.shape[-1])
    own, other = x[..., None], x[..., None, :]
    level = (other == own) | (jnp.isnan(other) & jnp.isnan(own))
    ahead = jnp.where(level, places < places[:, None], (other < own) | jnp.isnan(own))
    return ahead.sum(-1)[..., None, :] == places[:, None]


def sort(x: jax.Array, axis: int) -> jax.Array:
    x = x.swapaxes(axis, -1)
    return jnp.where(_placements(x), x[..., None, :], 0.0).sum(-1).swapaxes(axis, -1)


def argsort(x: jax.Array, axis: int) -> jax.Array:
    x = x.swapaxes(axis, -1)
    places = jnp.arange(x.shape[-1], dtype=float)
    return jnp.where(_placements(x), places, 0.0).sum(-1).swapaxes(axis, -1)
