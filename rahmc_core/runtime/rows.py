"""Reading and writing one row of every array in a tree, inside a compiled loop."""

from typing import Any

import jax
from jax import lax


def row_of(table: Any, index: Any) -> Any:
    def read(array: jax.Array) -> jax.Array:
        return lax.dynamic_index_in_dim(array, index, 0, False, allow_negative_indices=False)

    return jax.tree.map(read, table)


def with_row(table: Any, row: Any, index: Any) -> Any:
    def write(array: jax.Array, entry: jax.Array) -> jax.Array:
        return lax.dynamic_update_index_in_dim(array, entry, index, 0, allow_negative_indices=False)

    return jax.tree.map(write, table, row)
