"""From the syntax of one expression to its graph."""

import ast
import inspect
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from rahmc_core.spec.arrays import MAX_AXES
from rahmc_core.spec.hints import over_limit
from rahmc_core.spec.limits import Limits
from rahmc_core.targets.expression import vocabulary
from rahmc_core.targets.expression.checks import check_call
from rahmc_core.targets.expression.constants import Constants
from rahmc_core.targets.expression.densities import DENSITIES
from rahmc_core.targets.expression.functions import remainder, stack
from rahmc_core.targets.expression.graph import (
    ExpressionError,
    Node,
    Source,
    compare,
    elementwise,
    lift,
    number,
)
from rahmc_core.targets.expression.groups import Indexing
from rahmc_core.targets.expression.indexing import Item, subscript
from rahmc_core.targets.expression.linalg import matmul
from rahmc_core.targets.expression.syntax import Expression

_OPERATORS: dict[type[ast.AST], Callable[..., Node]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: remainder,
    ast.MatMult: matmul,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.USub: operator.neg,
    ast.UAdd: number,
    ast.Invert: operator.invert,
}
_COMPARISONS: dict[type[ast.AST], str] = {
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
}
_LARGEST_INTEGER_POWER = 64

# A list stays a list until it is used as an array, since concatenate([a, b]) takes unequal parts.
Value = Item | list[Any]


class Call(NamedTuple):
    expression: Expression
    part: ast.Call
    name: str
    arguments: Mapping[str, Node]


class Lowering:
    """Visits each part once, after the parts inside it, and so never recurses."""

    def __init__(
        self,
        expression: Expression,
        scope: Mapping[str, Node],
        constants: Constants,
        limits: Limits,
    ) -> None:
        self._expression, self._scope = expression, scope
        self._constants, self._limits = constants, limits
        self._values: dict[ast.expr, Value] = {}
        self.densities: dict[Node, Call] = {}
        self.indexings: list[Indexing] = []

    def graph(self) -> Node:
        try:
            for part in self._expression.order:
                value = self._values[part] = self._visit(part)
                if isinstance(value, Node):
                    self._fits(value)
            return self._array(self._values[part])
        except ExpressionError as error:
            if isinstance(part, ast.BinOp):
                raise self._expression.error_at_operator(part, str(error)) from None
            raise self._expression.error(part, str(error)) from None

    def scalar(self) -> Node:
        node = self.graph()
        if not node.shape:
            return number(node)
        term = self._expression.order[-1]
        while isinstance(term, ast.BinOp) and isinstance(term.op, ast.Add | ast.Sub):
            term = term.left if self._operand(term.left).shape else term.right
        raise self._expression.error(
            term,
            f"must be a scalar, but this term has shape {list(self._operand(term).shape)}: "
            "put sum(...) around it",
        )

    def _fits(self, node: Node) -> Node:
        limit = self._limits.max_array_elements
        if node.extent > limit:
            what = f"this needs an array of shape {list(node.largest)}"
            raise ExpressionError(over_limit(what, "max_array_elements", limit))
        if node.ndim > MAX_AXES:
            raise ExpressionError(f"an array can have at most {MAX_AXES} axes")
        return node

    def _array(self, value: Value, depth: int = 0) -> Node:
        if isinstance(value, Node):
            return value
        if not isinstance(value, list):
            raise ExpressionError("None, ... and slices belong in an index")
        if depth == MAX_AXES:
            raise ExpressionError(f"an array can have at most {MAX_AXES} axes")
        rows = [self._array(row, depth + 1) for row in value]
        return self._fits(stack(rows)) if rows else lift(np.zeros(0, int))

    def _operand(self, part: ast.expr) -> Node:
        return self._array(self._values[part])

    def _visit(self, part: ast.expr) -> Value:
        match part:
            case ast.Constant():
                return _literal(part.value)
            case ast.Name(id=name) if name in self._scope:
                return self._scope[name]
            case ast.Name(id=name):
                return lift(vocabulary.CONSTANTS[name])
            case ast.List() | ast.Tuple():
                return [self._values[element] for element in part.elts]
            case ast.BinOp(op=ast.Pow()):
                return self._power(self._operand(part.left), self._operand(part.right))
            case ast.BinOp():
                return _operator(part.op)(self._operand(part.left), self._operand(part.right))
            case ast.UnaryOp():
                return _operator(part.op)(self._operand(part.operand))
            case ast.Compare():
                return self._compare(part)
            case ast.Call(func=ast.Name(id=name)):
                return self._call(name, part)
            case ast.Call():
                raise ExpressionError(
                    vocabulary.unsupported(part.func)
                    if isinstance(part.func, ast.Attribute)
                    else "only a function's name can be called: is an operator missing before '('?"
                )
            case ast.Slice():
                return self._slice(part)
            case ast.Subscript():
                return self._subscript(self._operand(part.value), self._items(part))
        raise ExpressionError(vocabulary.unsupported(part))

    def _subscript(self, array: Node, items: list[Item]) -> Node:
        result, axes = subscript(array, items, self._constants), [i for i in items if i is not None]
        for axis, item in enumerate(axes):
            if isinstance(item, Node) and item.op == "constant" and "name" in item.options:
                place = axis + (array.ndim - len(axes)) * any(i is ... for i in axes[:axis])
                self.indexings.append(Indexing(array, place, item.options["name"]))
        return result

    def _power(self, base: Node, exponent: Node) -> Node:
        if exponent.source is Source.TEXT and not exponent.shape:
            value = float(self._constants.value(exponent))
            if value.is_integer() and abs(value) <= _LARGEST_INTEGER_POWER:
                return base ** int(value)
        return elementwise("power", base, exponent)

    def _compare(self, part: ast.Compare) -> Node:
        sides = [part.left, *part.comparators]
        for side in sides:
            logical = isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr)
            if logical and not self._expression.bracketed(side):
                raise ExpressionError(
                    "& and | bind tighter than comparisons: write (a > 0) & (b > 0)"
                )
        if not all(type(op) in _COMPARISONS for op in part.ops):
            raise ExpressionError("compare with <, <=, >, >=, == or !=")
        operands = [self._operand(side) for side in sides]
        ops = [_COMPARISONS[type(op)] for op in part.ops]
        return reduce(operator.and_, map(compare, ops, operands, operands[1:]))

    def _slice(self, part: ast.Slice) -> slice:
        start, stop, step = (
            None
            if bound is None or self._values[bound] is None
            else self._constants.integer(self._operand(bound), "the bound of a slice")
            for bound in (part.lower, part.upper, part.step)
        )
        if step == 0:
            raise ExpressionError("the step of a slice cannot be 0")
        return slice(start, stop, step)

    def _items(self, part: ast.Subscript) -> list[Item]:
        written = part.slice.elts if isinstance(part.slice, ast.Tuple) else [part.slice]
        values = [self._values[item] for item in written]
        if len(values) > 2 * MAX_AXES:
            raise ExpressionError("the index has too many parts")
        return [self._array(value) if isinstance(value, list) else value for value in values]

    def _call(self, name: str, part: ast.Call) -> Node:
        signature = vocabulary.signature(name)
        keywords = {keyword.arg or "**": self._values[keyword.value] for keyword in part.keywords}
        try:
            if len(keywords) < len(part.keywords):
                raise TypeError("an argument is repeated")
            given = signature.bind(*(self._values[arg] for arg in part.args), **keywords).arguments
        except TypeError as error:
            raise ExpressionError(f"{error}: write {vocabulary.usage(name)}") from None
        try:
            arguments = {
                role: self._argument(signature.parameters[role], value)
                for role, value in given.items()
            }
            result = self._fits(vocabulary.FUNCTIONS[name](**arguments))
            check_call(name, arguments, self._constants)
        except ExpressionError as error:
            raise ExpressionError(f"in {vocabulary.usage(name)}, {error}") from None
        if name == "categorical_logpmf" and (data := arguments["k"].options.get("name")):
            self.indexings.append(Indexing(arguments["p"], arguments["p"].ndim - 1, data))
        if name in DENSITIES:
            self.densities[result] = Call(self._expression, part, name, arguments)
        return result

    def _argument(self, role: inspect.Parameter, value: Value) -> Any:
        if role.annotation == list[Node]:
            if not isinstance(value, list) or not value:
                raise ExpressionError("the arrays go in one list, as in [a, b]")
            return [self._array(element) for element in value]
        if role.name not in ("axis", "axes", "keepdims") and role.annotation is not int:
            return self._array(value)
        if isinstance(value, list):
            return tuple(self._constants.integer(self._array(one), role.name) for one in value)
        return None if value is None else self._constants.integer(self._array(value), role.name)


def _operator(op: ast.AST) -> Callable[..., Node]:
    if type(op) not in _OPERATORS:
        raise ExpressionError(vocabulary.unsupported(op))
    return _OPERATORS[type(op)]


def _literal(value: object) -> Item:
    if value is None or value is ...:
        return value
    if isinstance(value, str | bytes):
        raise ExpressionError("there is no text in an expression: write names without quotes")
    if not isinstance(value, int | float):
        raise ExpressionError("there are no complex numbers")
    if isinstance(value, int) and value.bit_length() > 1023:
        raise ExpressionError("this number is too large for a 64-bit float")
    return lift(float(value) if value > 2**53 else value)
