"""Elementwise functions, reductions and joins, with NumPy's meanings.

A parameter annotated `Node` takes any expression, `list[Node]` a list written out, and the
others integers that are known at submission.
"""

import math
from collections.abc import Callable

from rahmc_core.targets.expression.graph import (
    ExpressionError,
    Node,
    Operand,
    broadcast,
    compare,
    elementwise,
    lift,
    number,
    rearrange,
    reshape,
    truth,
)
from rahmc_core.targets.vectorised.series import FEWEST_ENTRIES

Axes = int | tuple[int, ...] | None

# Up to this length, comparing every pair is faster than sorting.
_SHORT_SORT = 16


def _unary(op: str) -> Callable[[Node], Node]:
    def function(x: Node) -> Node:
        return elementwise(op, x, magnitude=max if op in ("abs", "floor") else None)

    return function


def _circular(op: str) -> Callable[[Node], Node]:
    def function(x: Node) -> Node:
        if not x.varies or x.size < FEWEST_ENTRIES:
            return elementwise(op, x)
        return Node(
            "part",
            [elementwise("sine_and_cosine", x)],
            x.shape,
            entrywise=True,
            at=int(op == "cos"),
        )

    return function


exp, log, log1p, abs_, floor, positive_lgamma = map(
    _unary, ["exp", "log", "log1p", "abs", "floor", "positive_lgamma"]
)
sin, cos = map(_circular, ["sin", "cos"])


def lgamma(x: Node) -> Node:
    """Of the gamma function's absolute value; by reflection below 0."""
    below = x < 0
    direct = positive_lgamma(abs_(x))
    angle = where(below, x - floor(x + 0.5), 0.5) * math.pi
    reflected = -log(abs_(where(below, x, 1) * sin(angle)) / math.pi) - direct
    return where(equal(x, 0), math.inf, where(below, reflected, direct))


def logaddexp(x: Node, y: Node) -> Node:
    return elementwise("logaddexp", x, y)


def arctan2(y: Node, x: Node) -> Node:
    return elementwise("arctan2", y, x)


def log10(x: Node) -> Node:
    return log(x) / math.log(10)


def sign(x: Node) -> Node:
    return elementwise("sign", x, magnitude=lambda _: 1)


def remainder(x: Node, y: Node) -> Node:
    """With the sign of `y`, as in NumPy."""
    whole = x.integer and y.integer
    node = elementwise("remainder", x, y, magnitude=max if whole else None)
    node.stepped |= node.varies
    return node


def interp(x: Node, xp: Node, fp: Node) -> Node:
    """Linear between the points (xp, fp), and level beyond them."""
    if xp.ndim != 1 or xp.shape != fp.shape or not xp.size:
        raise ExpressionError(
            f"xp and fp must be vectors of one length, not {list(xp.shape)} and {list(fp.shape)}"
        )
    return Node("interp", [number(x), number(xp), number(fp)], x.shape)


def softplus(x: Node) -> Node:
    return logaddexp(x, lift(0))


def log_sigmoid(x: Node) -> Node:
    return -softplus(-x)


def minimum(x: Node, y: Node) -> Node:
    return elementwise("minimum", x, y, magnitude=max)


def maximum(x: Node, y: Node) -> Node:
    return elementwise("maximum", x, y, magnitude=max)


def where(condition: Node, x: Operand, y: Operand) -> Node:
    x, y = number(x), number(y)
    shape = broadcast(condition.shape, x.shape, y.shape)
    magnitude = max(x.magnitude, y.magnitude)
    return Node("where", [truth(condition), x, y], shape, magnitude=magnitude, entrywise=True)


def choose(condition: Node, x: Node, y: Node) -> Node:
    """A user's `where`, whose branches may have no gradient where they are not taken."""
    node = where(condition, x, y)
    node.op = "choose"
    return node


def equal(x: Operand, y: Operand) -> Node:
    return compare("equal", x, y)


def guarded_log(x: Node) -> Node:
    """The logarithm, with a gradient of 0 in place of NaN where x is 0."""
    return where(equal(x, 0), -math.inf, log(where(equal(x, 0), 1, x)))


def resolve_axis(axis: Axes, ndim: int) -> int:
    if not isinstance(axis, int):
        raise ExpressionError("axis must be one integer here")
    if not -ndim <= axis < ndim:
        has = f"they run from 0 to {ndim - 1}" if ndim else "a scalar has none"
        raise ExpressionError(f"there is no axis {axis}: {has}")
    return axis % ndim


def _axes(axis: Axes, ndim: int) -> tuple[int, ...]:
    if axis is None:
        return tuple(range(ndim))
    axes = tuple(resolve_axis(one, ndim) for one in (axis if isinstance(axis, tuple) else [axis]))
    if len(set(axes)) < len(axes):
        raise ExpressionError("an axis is named twice")
    return axes


def _count(x: Node, axis: Axes) -> int:
    return math.prod(x.shape[one] for one in _axes(axis, x.ndim))


def _reduce(op: str, x: Node, axis: Axes, keepdims: bool, magnitude: float = math.inf) -> Node:
    axes = _axes(axis, x.ndim)
    if op in ("min", "max", "mean", "argmax") and not _count(x, axis):
        raise ExpressionError(f"an empty array has no {op}")
    shape = tuple(length for one, length in enumerate(x.shape) if one not in axes)
    result = Node(
        op, [number(x)], shape, magnitude=magnitude, axis=axis if op == "argmax" else axes
    )
    kept = tuple(1 if one in axes else length for one, length in enumerate(x.shape))
    return reshape(result, kept) if keepdims else result


def sum_(x: Node, axis: Axes = None, *, keepdims: bool = False) -> Node:
    return _reduce("sum", x, axis, keepdims, x.magnitude * _count(x, axis))


def mean(x: Node, axis: Axes = None, *, keepdims: bool = False) -> Node:
    return _reduce("mean", x, axis, keepdims)


def prod(x: Node, axis: Axes = None, *, keepdims: bool = False) -> Node:
    bits = _count(x, axis) * math.log2(max(x.magnitude, 1))
    return _reduce("prod", x, axis, keepdims, 2.0 ** math.ceil(bits) if bits < 64 else math.inf)


# The axis goes by name, so that max(x, 0) is refused and not silently taken for one.
def min_(x: Node, *, axis: Axes = None, keepdims: bool = False) -> Node:
    return _reduce("min", x, axis, keepdims, x.magnitude)


def max_(x: Node, *, axis: Axes = None, keepdims: bool = False) -> Node:
    return _reduce("max", x, axis, keepdims, x.magnitude)


def argmax(x: Node, axis: Axes = None, *, keepdims: bool = False) -> Node:
    axis = None if axis is None else resolve_axis(axis, x.ndim)
    return _reduce("argmax", x, axis, keepdims, _count(x, axis) - 1)


def _peak(x: Node, axis: Axes) -> Node:
    """What to subtract before exponentiating. It cancels, so it needs no gradient."""
    if not _count(x, axis):
        return sum_(x, axis, keepdims=True)
    peak = max_(elementwise("stop_gradient", x), axis=axis, keepdims=True)
    return where(abs_(peak) < math.inf, peak, 0.0)


def logsumexp(x: Node, axis: Axes = None, *, keepdims: bool = False) -> Node:
    peak = _peak(x, axis)
    total = sum_(exp(x - peak), axis, keepdims=keepdims)
    return guarded_log(total) + reshape(peak, total.shape)


def softmax(x: Node, axis: Axes = -1) -> Node:
    weights = exp(x - _peak(x, axis))
    return weights / sum_(weights, axis, keepdims=True)


def log_softmax(x: Node, axis: Axes = -1) -> Node:
    shifted = x - _peak(x, axis)
    return shifted - log(sum_(exp(shifted), axis, keepdims=True))


def _along(x: Node, axis: Axes) -> tuple[Node, int]:
    if axis is None:
        return reshape(number(x), (x.size,)), 0
    return number(x), resolve_axis(axis, x.ndim)


def _sorting(op: str, x: Node, axis: int) -> str:
    return f"small_{op}" if x.varies and x.shape[axis] <= _SHORT_SORT else op


def sort(x: Node, axis: Axes = -1) -> Node:
    x, axis = _along(x, axis)
    return rearrange(_sorting("sort", x, axis), x, x.shape, axis=axis)


def argsort(x: Node, axis: Axes = -1) -> Node:
    x, axis = _along(x, axis)
    last = max(x.shape[axis] - 1, 0)
    return Node(_sorting("argsort", x, axis), [x], x.shape, magnitude=last, axis=axis)


def cumsum(x: Node, axis: Axes = None) -> Node:
    x, axis = _along(x, axis)
    return Node("cumsum", [x], x.shape, magnitude=x.magnitude * x.shape[axis], axis=axis)


def _join(op: str, arrays: list[Node], axis: int, shape: tuple[int, ...]) -> Node:
    boolean = all(array.boolean for array in arrays)
    arrays = arrays if boolean else [number(array) for array in arrays]
    magnitude = max(array.magnitude for array in arrays)
    return Node(op, arrays, shape, magnitude=magnitude, boolean=boolean, axis=axis)


def _mismatch(first: Node, other: Node) -> str:
    return f"cannot join shapes {list(first.shape)} and {list(other.shape)}"


def stack(arrays: list[Node], axis: Axes = 0) -> Node:
    first = arrays[0]
    for array in arrays:
        if array.shape != first.shape:
            raise ExpressionError(
                f"{_mismatch(first, array)} along a new axis: make them equal, or put them end "
                "to end with concatenate([...])"
            )
    axis = resolve_axis(axis, first.ndim + 1)
    return _join("stack", arrays, axis, (*first.shape[:axis], len(arrays), *first.shape[axis:]))


def concatenate(arrays: list[Node], axis: Axes = 0) -> Node:
    if axis is None:
        arrays, axis = [reshape(array, (array.size,)) for array in arrays], 0
    arrays = [reshape(array, array.shape or (1,)) for array in arrays]
    first = arrays[0]
    axis = resolve_axis(axis, first.ndim)
    before, after = first.shape[:axis], first.shape[axis + 1 :]
    for array in arrays:
        others = array.shape[:axis], array.shape[axis + 1 :]
        if array.ndim != first.ndim or others != (before, after):
            raise ExpressionError(f"{_mismatch(first, array)}: only axis {axis} may differ")
    length = sum(array.shape[axis] for array in arrays)
    return _join("concatenate", arrays, axis, (*before, length, *after))


def transpose(x: Node, axes: Axes = None) -> Node:
    order = tuple(range(x.ndim))[::-1] if axes is None else _axes(axes, x.ndim)
    if len(order) != x.ndim:
        raise ExpressionError(f"axes must name each of the {x.ndim} axes once")
    if order == tuple(range(x.ndim)):
        return x
    return rearrange("transpose", x, tuple(x.shape[one] for one in order), axes=order)


_UNARY = (
    "exp log log1p expm1 sqrt abs tan tanh floor sigmoid arctan arcsin arccos sinh cosh erf erfc"
)
_OTHERS: list[Callable[..., Node]] = [
    arctan2, log10, sign, interp,
    log_sigmoid, softplus, softmax, log_softmax, logaddexp, logsumexp, sum_, mean, prod, min_,
    max_, argmax, sort, argsort, cumsum, lgamma, minimum, maximum, stack, concatenate, transpose,
]  # fmt: skip
FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{name: _unary(name) for name in _UNARY.split()},
    **{function.__name__.rstrip("_"): function for function in _OTHERS},
    "sin": sin,
    "cos": cos,
    "where": choose,
}
