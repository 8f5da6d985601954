"""Sums over many rows of data, made a block at a time so that the work stays in the cache."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from rahmc_core.targets.expression.graph import Node, ancestry, parameter
from rahmc_core.targets.expression.kernels import ARRAY

# A dozen arrays of this length fit in a core's second-level cache.
ROWS = 2048
_FEWEST_BLOCKS = 8
_REDUCTIONS = {"sum", "mean", "prod", "min", "max"}


class Blocks(NamedTuple):
    """`terms` are one block's, as a graph of parameters named by their place in `inputs`."""

    terms: Node
    inputs: list[Node]
    axes: list[int | None]  # of each input's rows; None for those that all blocks share
    rows: int


def in_blocks(total: Node) -> Blocks | None:
    """None unless this sums many rows, and each row's term needs only that row's data."""
    if total.op != "sum" or total.shape or not total.args[0].shape:
        return None
    terms = total.args[0]
    rows = terms.shape[0]
    if rows < _FEWEST_BLOCKS * ROWS:
        return None
    axes: dict[Node, int | None] = {terms: 0}
    inputs, inner = [], []
    for node in reversed(ancestry([terms], stop=lambda node: not node.varies)):
        if node not in axes:
            continue
        if (axis := axes[node]) is None or not node.varies:
            inputs.append(node)
            continue
        if not node.args or (own := _axes_of_arguments(node, axis)) is None:
            return None
        if any(axes.setdefault(arg, at) != at for arg, at in zip(node.args, own, strict=True)):
            return None
        inner.append(node)

    def shape_of(node: Node) -> tuple[int, ...]:
        return tuple(ROWS if at == axes[node] else size for at, size in enumerate(node.shape))

    copies = {node: parameter(str(place), shape_of(node)) for place, node in enumerate(inputs)}
    for node in reversed(inner):
        options = {"to": shape_of(node)} if node.op == "reshape" else node.options
        copies[node] = Node(
            node.op,
            [copies[arg] for arg in node.args],
            shape_of(node),
            entrywise=node.entrywise,
            **options,
        )
    return Blocks(copies[terms], inputs, [axes[node] for node in inputs], rows)


def _axes_of_arguments(node: Node, axis: int) -> Sequence[int | None] | None:
    """Where each argument has the rows that are on this axis of the result."""
    first, rows = node.args[0], node.shape[axis]
    if node.entrywise:
        places = [axis - node.ndim + arg.ndim for arg in node.args]
        pairs = zip(node.args, places, strict=True)
        return [at if at >= 0 and arg.shape[at] == rows else None for arg, at in pairs]
    if node.op == "matmul" and node.args[1].ndim <= 2:
        if first.ndim == 1:
            return [None, 1]
        return [0, None] if axis == 0 and first.ndim == 2 else None
    if node.op == "index" and node.options["items"] == (ARRAY,):
        return [None, 0] if axis == 0 else None
    if axis or first.shape[:1] != (rows,):
        return None
    keeps_rows = node.op == "reshape" or (node.op in _REDUCTIONS and 0 not in node.options["axis"])
    return [0] if keeps_rows else None


def summed(
    terms_of: Callable[[list[jax.Array]], jax.Array],
    blocks: Blocks,
    inputs: Sequence[jax.Array],
) -> jax.Array:
    """The sum, with its gradient gathered in the same pass."""
    axes, rows = blocks.axes, blocks.rows
    varying = [
        place for place, node in enumerate(blocks.inputs) if node.varies and not node.boolean
    ]

    def part(values: list[jax.Array], inputs: list[jax.Array], block: jax.Array) -> jax.Array:
        # The last block overlaps the one before.
        start = jnp.minimum(block * ROWS, rows - ROWS)
        own = [
            whole if axis is None else jax.lax.dynamic_slice_in_dim(whole, start, ROWS, axis)
            for whole, axis in zip(inputs, axes, strict=True)
        ]
        for place, value in zip(varying, values, strict=True):
            own[place] = value
        return jnp.where(start + jnp.arange(ROWS) >= block * ROWS, terms_of(own).T, 0).sum()

    def forward(inputs: list[jax.Array]) -> tuple[jax.Array, list[jax.Array]]:
        values = [inputs[place] for place in varying]

        def add(block: jax.Array, sums: object) -> object:
            return jax.tree.map(jnp.add, sums, jax.value_and_grad(part)(values, inputs, block))

        blank = jnp.zeros(()), [jnp.zeros_like(value) for value in values]
        return jax.lax.fori_loop(0, -(-rows // ROWS), add, blank)

    def backward(slopes: list[jax.Array], cotangent: jax.Array) -> tuple[list[jax.Array | None]]:
        scaled = {place: cotangent * own for place, own in zip(varying, slopes, strict=True)}
        return ([scaled.get(place) for place in range(len(axes))],)

    total = jax.custom_vjp(lambda inputs: forward(inputs)[0])
    total.defvjp(forward, backward)
    return total(list(inputs))
