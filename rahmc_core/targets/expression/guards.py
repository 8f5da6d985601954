"""Gradients in which zero times infinity, or times NaN, is zero.

Plain differentiation gives NaN for `where(x > 0, sqrt(x), 0)` at x < 0, since the branch that is
not taken still multiplies its derivative by 0; and likewise for the length of a zero vector.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp

from rahmc_core.targets.expression.graph import Node, ancestry

_ROOTS = {"sqrt", "power"}
# Entrywise operations that only select, add or round, and so make no NaN of a zero.
_HARMLESS = {
    "where", "choose", "part", "sine_and_cosine", "to_float", "add", "subtract", "negative", "abs",
    "floor", "sign", "minimum", "maximum", "stop_gradient",
}  # fmt: skip
_WHOLE = {"matmul", "prod", "min", "max", "cholesky", "factorise", "solve", "small_solve"}
_WHOLE |= {"solve_lower", "interp"}


def at_risk(nodes: Sequence[Node]) -> list[Node]:
    """The steps that need a guard. The others, which are most, are spared its cost."""
    exposed = [node for node in nodes if node.op in _ROOTS]
    exposed += [branch for node in nodes if node.op == "choose" for branch in node.args[1:]]
    feeding = ancestry(exposed, stop=lambda node: not node.varies)
    return [node for node in feeding if node.varies and (_is_risky(node) or node.op in _WHOLE)]


def _is_risky(node: Node) -> bool:
    return node.entrywise and not node.boolean and node.op not in _HARMLESS


def guarded(
    node: Node, kernel: Callable[..., jax.Array], arguments: Sequence[jax.Array]
) -> jax.Array:
    """`kernel(*arguments)`, which computes `node`."""
    if node.entrywise:
        arguments = [jnp.broadcast_to(argument, node.shape) for argument in arguments]

    def backward(
        pull: Callable[..., Sequence[jax.Array]], cotangent: jax.Array
    ) -> tuple[jax.Array, ...]:
        if node.entrywise:
            slopes = pull(jnp.ones_like(cotangent))
            return tuple(jnp.where((cotangent == 0) | (s == 0), 0.0, cotangent * s) for s in slopes)
        unused = jnp.stack([(part == 0).all() for part in jax.tree.leaves(cotangent)]).all()
        return tuple(jnp.where(unused, 0.0, part) for part in pull(cotangent))

    function = jax.custom_vjp(lambda *arguments: kernel(*arguments))
    function.defvjp(lambda *arguments: jax.vjp(kernel, *arguments), backward)
    return function(*arguments)
