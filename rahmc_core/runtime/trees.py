"""Tables as NamedTuples of arrays, which may nest. Every array has a row for each record."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from rahmc_core.runtime.arrays import Array, Flag, Index

Tree = TypeVar("Tree")
Table = TypeVar("Table", bound=tuple)
Rows = Array | np.integer | int | slice | list[int] | tuple


def each(function: Callable[..., object], *tables: Table) -> Table:
    """`function` of the matching arrays. It is several times as quick as `jax.tree.map`."""
    mapped = [
        each(function, *parts) if isinstance(parts[0], tuple) else function(*parts)
        for parts in zip(*tables, strict=True)
    ]
    return tuple.__new__(type(tables[0]), mapped)


def take(table: Table, rows: Rows) -> Table:
    return each(lambda array: array[rows], table)


def stacked(records: Sequence[Table]) -> Table:
    return each(lambda *entries: np.array(entries, order="C"), *records)


def joined(*tables: Table) -> Table:
    return each(lambda *arrays: np.concatenate(arrays), *tables)


def set_row(table: Table, index: Rows, record: Table) -> None:
    each(lambda array, entry: array.__setitem__(index, entry), table, record)


def row_of(table: Tree, index: Index) -> Tree:
    """`take`, inside a compiled program."""

    def read(array: jax.Array) -> jax.Array:
        return lax.dynamic_index_in_dim(array, index, 0, False, allow_negative_indices=False)

    return jax.tree.map(read, table)


def with_row(table: Tree, record: Tree, index: Index) -> Tree:
    """`set_row`, inside a compiled program."""

    def write(array: jax.Array, entry: jax.Array) -> jax.Array:
        return lax.dynamic_update_index_in_dim(array, entry, index, 0, allow_negative_indices=False)

    return jax.tree.map(write, table, record)


def select(condition: Flag, if_true: Tree, if_false: Tree) -> Tree:
    return jax.tree.map(lambda new, old: jnp.where(condition, new, old), if_true, if_false)
