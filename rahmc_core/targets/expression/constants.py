"""The values of the parts of a graph that depend on no parameter."""

import math

import numpy as np

from rahmc_core.spec.hints import over_limit
from rahmc_core.targets.expression.graph import ExpressionError, Node, ancestry
from rahmc_core.targets.expression.kernels import numpy_kernel

_MATRIX_OPS = {"matmul", "cholesky", "solve", "invert_lower"}
# About how many of a matrix operation's multiplications take as long as one elementwise entry.
_MATRIX_SPEED = 50


def compute(roots: list[Node]) -> list[np.ndarray]:
    """The roots keep their values; everything between is freed as soon as it has been used."""
    steps = _unknown(roots)
    last_use = {arg: node for node in steps for arg in node.args}
    temporary = set(steps) - set(roots)
    with np.errstate(all="ignore"):
        for node in steps:
            value = numpy_kernel(node.op)(*(arg.value for arg in node.args), **node.options)
            node.value = np.broadcast_to(value, node.shape)
            for arg in node.args:
                if arg in temporary and last_use[arg] is node:
                    arg.value = None
    return [np.asarray(root.value) for root in roots]


def _unknown(roots: list[Node]) -> list[Node]:
    return [node for node in ancestry(roots, lambda n: n.value is not None) if node.value is None]


def _cost(node: Node) -> int:
    """In entries. Even the smallest operation costs a call from Python."""
    entries = max([node.size, *(arg.size for arg in node.args), 2000])
    if node.op in _MATRIX_OPS:
        return entries + node.size * node.args[0].shape[-1] // _MATRIX_SPEED
    if node.op in ("sort", "argsort"):
        return entries * int(math.log2(entries))
    return entries


class Constants:
    """Computes what checking a model needs, such as its indices, with bounded work."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        # Checking an index takes a few passes over it, and a low limit is on size, not on count.
        self._budget = max(limit, 10**7) * 2

    def affordable(self, node: Node) -> np.ndarray | None:
        """The value, unless it depends on a parameter or would take too long."""
        if node.varies or self._budget < 0:
            return None
        self._budget -= node.size + sum(map(_cost, _unknown([node])))
        return compute([node])[0] if self._budget >= 0 else None

    def value(self, node: Node) -> np.ndarray:
        value = self.affordable(node)
        if value is None:
            what = "checking the model's indices and constants takes too much arithmetic"
            raise ExpressionError(
                over_limit(what, "max_array_elements", self._limit)
                + ": compute them beforehand and pass them as data"
            )
        return value

    def integer(self, node: Node, role: str) -> int:
        if node.varies:
            raise ExpressionError(f"{role} cannot depend on a parameter, as shapes are fixed")
        if node.shape:
            raise ExpressionError(f"{role} must be one integer, not shape {list(node.shape)}")
        value = float(self.value(node))
        if not value.is_integer():
            raise ExpressionError(f"{role} must be an integer, not {value:g}")
        return int(value)
