"""Arrays that are described but not yet computed.

An expression becomes a graph of these. Shapes are known at once and nothing is allocated, so a
model is checked in microseconds an operation. Every number is a float64, so that integer
arithmetic cannot wrap or truncate; `magnitude` remembers which of them are integers.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

Shape = tuple[int, ...]

_LARGEST_EXACT = 2.0**53
_ORDINARY = 2.0**20
_serials = itertools.count()


class ExpressionError(Exception):
    """A mistake in an expression, raised where its position is not known."""


class Source(IntEnum):
    """The most changeable thing that a value depends on."""

    TEXT = 0
    DATA = 1
    PARAMETER = 2


def _comparison(op: str) -> Callable[["Node", "Node | float"], "Node"]:
    return lambda left, right: compare(op, left, right)


class Node:
    """The result of the kernel named `op`, called as `kernel(*args, **options)`."""

    def __init__(
        self,
        op: str,
        args: Sequence["Node"],
        shape: Shape,
        *,
        magnitude: float = math.inf,
        boolean: bool = False,
        entrywise: bool = False,
        **options: Any,
    ) -> None:
        self.op, self.args, self.shape, self.options = op, tuple(args), shape, options
        self.boolean, self.entrywise = boolean, entrywise
        # A bound on the entries if they are all integers, and infinity otherwise.
        self.magnitude = 1.0 if boolean else magnitude if magnitude <= _LARGEST_EXACT else math.inf
        self.source: Source = Source.TEXT
        # The shape and extent of the largest array needed on the way here.
        self.largest: Shape = shape
        self.extent: int = _extent(shape)
        # Whether a parameter has been rounded or compared on the way here.
        self.stepped: bool = False
        for arg in args:
            self.source = max(self.source, arg.source)
            self.stepped |= arg.stepped
            if arg.extent > self.extent:
                self.largest, self.extent = arg.largest, arg.extent
        self.stepped |= self.varies and (self.integer or op == "floor")
        self.value: np.ndarray | None = None
        # The least and greatest values of an integer parameter.
        self.bounds: tuple[np.ndarray, np.ndarray] | None = None
        self.serial = next(_serials)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def integer(self) -> bool:
        return self.magnitude < math.inf

    @property
    def varies(self) -> bool:
        return self.source is Source.PARAMETER

    def __add__(self, other: "Operand") -> "Node":
        return elementwise("add", self, other, magnitude=sum)

    def __sub__(self, other: "Operand") -> "Node":
        return elementwise("subtract", self, other, magnitude=sum)

    def __rsub__(self, other: float) -> "Node":
        return lift(other) - self

    def __mul__(self, other: "Operand") -> "Node":
        return elementwise("multiply", self, other, magnitude=math.prod)

    def __truediv__(self, other: "Operand") -> "Node":
        return elementwise("divide", self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return lift(other) / self

    def __neg__(self) -> "Node":
        return elementwise("negative", self, magnitude=max)

    def __pow__(self, exponent: int) -> "Node":
        exact = self.integer and 0 <= exponent * math.log2(max(self.magnitude, 2)) <= 53
        magnitude = self.magnitude**exponent if exact else math.inf
        return Node(
            "integer_pow",
            [number(self)],
            self.shape,
            magnitude=magnitude,
            entrywise=True,
            y=exponent,
        )

    def __and__(self, other: "Node") -> "Node":
        return _logical("logical_and", self, other)

    def __or__(self, other: "Node") -> "Node":
        return _logical("logical_or", self, other)

    def __invert__(self) -> "Node":
        return _logical("logical_not", self)

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparison("less"), _comparison("less_equal")
    __gt__, __ge__ = _comparison("greater"), _comparison("greater_equal")


Operand = Node | float | np.ndarray


def _extent(shape: Shape) -> int:
    """The size, but for empty axes, which must not hide an enormous one."""
    return math.prod(filter(None, shape))


def parameter(name: str, shape: Shape) -> Node:
    node = Node("parameter", [], shape, name=name)
    node.source = Source.PARAMETER
    return node


def integer_parameter(name: str, lower: np.ndarray, upper: np.ndarray) -> Node:
    """The bounds have its shape. The floor changes no value, but makes the gradient 0."""
    node = parameter(name, lower.shape)
    node.bounds = lower, upper
    magnitude = min(float(np.abs(node.bounds).max(initial=0)), _LARGEST_EXACT / 2)
    return Node("floor", [node], node.shape, magnitude=magnitude, entrywise=True)


def data(name: str, array: np.ndarray) -> Node:
    node = _constant(array, name=name)
    node.source = Source.DATA
    # Ordinary integers all get one bound, so that their values do not shape the program.
    node.magnitude = node.magnitude if node.boolean else max(node.magnitude, _ORDINARY)
    return node


def lift(operand: Operand) -> Node:
    if isinstance(operand, Node):
        return operand
    if type(operand) in (int, float):
        magnitude = abs(float(operand)) if type(operand) is int else math.inf
        node = Node("constant", [], (), magnitude=magnitude, content=repr(float(operand)))
        node.value = np.array(operand, float)
        return node
    array = np.asarray(operand)
    return _constant(array, content=array.tobytes())


def _constant(array: np.ndarray, **identity: Any) -> Node:
    boolean = array.dtype == bool
    value = array if boolean else np.asarray(array, float)
    magnitude = float(abs(value).max(initial=0)) if array.dtype.kind == "i" else math.inf
    node = Node("constant", [], array.shape, magnitude=magnitude, boolean=boolean, **identity)
    node.value = value
    return node


def number(operand: Operand) -> Node:
    node = lift(operand)
    return (
        Node("to_float", [node], node.shape, magnitude=1, entrywise=True) if node.boolean else node
    )


def truth(node: Node) -> Node:
    return node if node.boolean else compare("not_equal", node, 0)


def broadcast(*shapes: Shape) -> Shape:
    if len(set(shapes)) == 1:
        return shapes[0]
    result = []
    for lengths in itertools.zip_longest(*(shape[::-1] for shape in shapes), fillvalue=1):
        distinct = set(lengths) - {1}
        if len(distinct) > 1:
            shown = " and ".join(str(list(shape)) for shape in dict.fromkeys(shapes) if shape)
            raise ExpressionError(
                f"shapes {shown} do not broadcast: lengths must match from the last axis "
                "backwards, and x[:, None] adds an axis"
            )
        result.append(distinct.pop() if distinct else 1)
    return tuple(result[::-1])


def elementwise(
    op: str, *operands: Operand, magnitude: Callable[[list[float]], float] | None = None
) -> Node:
    """`magnitude` bounds the result from the operands' bounds, if integers give integers."""
    args = [number(operand) for operand in operands]
    bound = magnitude([arg.magnitude for arg in args]) if magnitude else math.inf
    return Node(op, args, broadcast(*(arg.shape for arg in args)), magnitude=bound, entrywise=True)


def compare(op: str, left: Operand, right: Operand) -> Node:
    args = [number(left), number(right)]
    return Node(op, args, broadcast(*(arg.shape for arg in args)), boolean=True, entrywise=True)


def _logical(op: str, *args: Node) -> Node:
    shape = broadcast(*(arg.shape for arg in args))
    return Node(op, [truth(arg) for arg in args], shape, boolean=True, entrywise=True)


def rearrange(op: str, x: Node, result: Shape, *indices: Node, **options: Any) -> Node:
    """An operation that only moves entries about."""
    return Node(op, [x, *indices], result, magnitude=x.magnitude, boolean=x.boolean, **options)


def reshape(x: Node, shape: Shape) -> Node:
    return x if shape == x.shape else rearrange("reshape", x, shape, to=shape)


def ancestry(roots: Iterable[Node], stop: Callable[[Node], bool] = lambda _: False) -> list[Node]:
    """The roots and all that they need, each after its arguments; not looking behind `stop`."""
    pending = list(roots)
    seen = set(pending)
    while pending:
        node = pending.pop()
        if not stop(node):
            fresh = set(node.args) - seen
            seen |= fresh
            pending += fresh
    return sorted(seen, key=lambda node: node.serial)
