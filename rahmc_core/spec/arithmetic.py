"""Numbers written as arithmetic, such as a bound of `2 * pi`. Nothing here runs the text."""

import ast
import math
import operator
from collections.abc import Callable

from rahmc_core.spec.base import Json
from rahmc_core.spec.hints import printable

_LONGEST = 1000  # characters
_NAMES = {"pi": math.pi, "inf": math.inf, "null": None}
_FUNCTIONS = {"sqrt": math.sqrt, "exp": math.exp, "log": math.log, "log10": math.log10}
_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


def worked_out(text: str) -> Json:
    """A number, or nested lists of them."""
    try:
        if len(text) > _LONGEST:
            raise ValueError
        return _value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
        raise ValueError(
            f"'{printable(text)}' is not a number: write one, or arithmetic with numbers, pi, "
            f"{', '.join(_FUNCTIONS)}, as in 2 * pi. It cannot use parameters or data"
        ) from None


def _value(part: ast.expr) -> Json:
    match part:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name) if name in _NAMES:
            return _NAMES[name]
        case ast.List():
            return list(map(_value, part.elts))
        case ast.UnaryOp() if type(part.op) in _OPERATORS:
            return _OPERATORS[type(part.op)](_number(part.operand))
        case ast.BinOp() if type(part.op) in _OPERATORS:
            return _OPERATORS[type(part.op)](_number(part.left), _number(part.right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_number(argument))
    raise ValueError


def _number(part: ast.expr) -> float:
    return float(_value(part))
