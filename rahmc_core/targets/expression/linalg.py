"""Matrix functions. Axes before the last two are batches, as in NumPy."""

import math
from collections.abc import Callable

from rahmc_core.targets.expression.functions import abs_, sum_, transpose, where
from rahmc_core.targets.expression.graph import (
    ExpressionError,
    Node,
    Shape,
    broadcast,
    number,
    rearrange,
    reshape,
)

_ASYMMETRY = 1e-6
# Up to this many rows, our own loops are faster than calls to LAPACK.
_SMALL = 16


def matmul(a: Node, b: Node) -> Node:
    if not a.ndim or not b.ndim:
        raise ExpressionError("@ multiplies vectors and matrices: use * with a scalar")
    inner = b.shape[-2:][0]
    if a.shape == (0,) and inner:
        # JSON writes a matrix with no rows as [], which loses its width.
        a = reshape(a, (0, inner))
    if a.shape[-1] != inner:
        raise ExpressionError(
            f"@ cannot multiply shapes {list(a.shape)} and {list(b.shape)}, as {a.shape[-1]} "
            f"is not {inner}: check their order, or use transpose(...)"
        )
    columns = b.shape[-1:] if b.ndim > 1 else ()
    shape = (*broadcast(a.shape[:-2], b.shape[:-2]), *a.shape[-2:-1], *columns)
    magnitude = a.magnitude * b.magnitude * inner
    # Only the last axis is vectorised, so a tall matrix of data is kept on its side.
    if b.ndim == 1 and _is_tall_constant(a):
        a, b = b, transpose(a)
    elif a.ndim == 1 and _is_tall_constant(b):
        a, b = transpose(b), a
    return Node("matmul", [number(a), number(b)], shape, magnitude=magnitude)


def _is_tall_constant(x: Node) -> bool:
    return x.ndim == 2 and not x.varies and x.shape[0] > x.shape[1]


def eye(n: int) -> Node:
    if not isinstance(n, int) or n < 0:
        raise ExpressionError("eye takes the number of rows, such as eye(3)")
    return Node("eye", [], (n, n), magnitude=1, n=n)


def arange(n: int) -> Node:
    return Node("arange", [], (n,), magnitude=n, n=n)


def diagonal(a: Node) -> Node:
    """Of square matrices. A masked sum, since the gradient of a gather is a scatter."""
    return sum_(where(eye(a.shape[-1]), a, 0), -1)


def diag(x: Node) -> Node:
    if x.ndim == 1:
        return where(eye(x.size), x, 0)
    if x.ndim != 2:
        raise ExpressionError(f"diag takes a vector or a matrix, not shape {list(x.shape)}")
    return diagonal(x) if x.shape[0] == x.shape[1] else rearrange("diag", x, (min(x.shape),))


def square_size(a: Node, role: str) -> int:
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise ExpressionError(
            f"{role} must be a square matrix, not shape {list(a.shape)}: "
            "diag(v) makes one from a vector"
        )
    return a.shape[-1]


def _swap(a: Node) -> Node:
    return transpose(a, (*range(a.ndim - 2), -1, -2))


def cholesky(a: Node) -> Node:
    """NaN unless `a` is symmetric and positive definite."""
    size = square_size(a, "the argument")
    scale = abs_(diagonal(a))
    scales = reshape(scale, (*scale.shape, 1)) + reshape(scale, (*a.shape[:-2], 1, a.shape[-1]))
    symmetric = where(abs_(a - _swap(a)) > _ASYMMETRY * scales, math.nan, a)
    symmetric = (symmetric + _swap(symmetric)) / 2
    if a.varies and 0 < size <= _SMALL:
        return Node("part", [Node("factorise", [symmetric], a.shape)], a.shape, at=0)
    return Node("cholesky", [symmetric], a.shape)


def solve(a: Node, b: Node) -> Node:
    size = square_size(a, "the first argument")
    if b.shape[-2:][:1] != (size,):
        raise ExpressionError(
            f"cannot solve shape {list(a.shape)} for shape {list(b.shape)}: "
            f"the second needs {size} rows"
        )
    shape = a.shape[:-1] if b.ndim == 1 else (*broadcast(a.shape[:-2], b.shape[:-2]), *b.shape[-2:])
    a, b = number(a), number(b)
    if b.varies and not a.varies:
        # Solving from the left gives the inverse whose products are as accurate as solving.
        return matmul(_swap(solve(_swap(a), eye(size))), b)
    if a.varies and 0 < size <= _SMALL:
        columns = (*shape, 1) if b.ndim == 1 else shape
        b = _expand(reshape(b, (size, 1)) if b.ndim == 1 else b, columns)
        a = _expand(a, (*columns[:-1], size))
        return reshape(Node("small_solve", [a, b], columns), shape)
    return Node("solve", [a, b], shape)


def _expand(x: Node, shape: Shape) -> Node:
    return x if x.shape == shape else rearrange("broadcast", x, shape, to=shape)


def _cheap_inverse(factor: Node) -> Node | None:
    if factor.op == "part" and factor.args[0].op == "factorise":
        return Node("part", factor.args, factor.shape, at=1)
    return None if factor.varies else Node("invert_lower", [factor], factor.shape)


def whiten(factor: Node, x: Node) -> Node:
    """Solves the lower triangular `factor` for each vector along the last axis of `x`."""
    size = x.shape[-1]
    batch = broadcast(factor.shape[:-2], x.shape[:-1])
    if inverse := _cheap_inverse(factor):
        if factor.ndim == 2:
            return matmul(x, _swap(inverse))
        return reshape(matmul(inverse, reshape(x, (*x.shape, 1))), (*batch, size))
    if factor.ndim == 2:
        columns = transpose(reshape(x, (math.prod(batch), size)))
        return reshape(transpose(Node("solve_lower", [factor, columns], columns.shape)), x.shape)
    factor = _expand(factor, (*batch, size, size))
    columns = reshape(_expand(x, (*batch, size)), (*batch, size, 1))
    return reshape(Node("solve_lower", [factor, columns], columns.shape), (*batch, size))


FUNCTIONS: dict[str, Callable[..., Node]] = {
    "diag": diag,
    "eye": eye,
    "cholesky": cholesky,
    "solve": solve,
}
