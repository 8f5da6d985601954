"""A program's data, checked against its `data` block. The interpreter only counts their entries."""

import ast
import math
import operator
from collections.abc import Callable, Mapping

import numpy as np

from rahmc_core.spec.base import Json, JsonObject
from rahmc_core.spec.errors import SpecError
from rahmc_core.targets.stan.syntax import Declaration, Source, Tokens, spelling

_OPERATORS: dict[type, Callable[..., int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.floordiv,
}
_FUNCTIONS: dict[str, Callable[..., Json]] = {"sum": np.sum, "max": np.max, "size": len}


def complete(source: Source, given: JsonObject) -> JsonObject:
    """With the sizes that the arrays imply, and the arrays that have no entries."""
    declared, data = source.declared("data"), dict(given)
    plain = [own for own in declared.values() if not own.kind.startswith(("tuple", "complex"))]
    shapes = {own.name: _shape(own.name, data[own.name]) for own in plain if own.name in data}
    for own in plain:
        if len(shape := shapes.get(own.name, ())) == len(_axes(own)):
            for axis, length in zip(_axes(own), shape, strict=True):
                if _is_size(declared.get(spelling(axis))):
                    data.setdefault(spelling(axis), length)
    for own in plain:
        wanted = [_length(source.text(axis), data) for axis in _axes(own)]
        if own.name in shapes:
            _check_shape(source, own, shapes[own.name], wanted)
            data[own.name] = _whole(data[own.name]) if own.kind == "int" else data[own.name]
        elif 0 in wanted:
            data[own.name] = []
    missing = [own for own in declared.values() if own.name not in data]
    implied = {spelling(axis) for own in missing for axis in _axes(own)}
    if lines := [
        f"\n  {own.name}: {' '.join(source.text(own.written).split())}"
        for own in missing
        if not (own.name in implied and _is_size(own))
    ]:
        raise SpecError(
            "target.data",
            "the program needs these data, which were not given. Add them by name, or in a file:"
            + "".join(lines),
        )
    return data


def _axes(declaration: Declaration) -> list[Tokens]:
    return declaration.lengths + declaration.sizes


def _is_size(declaration: Declaration | None) -> bool:
    return declaration is not None and declaration.kind == "int" and not declaration.lengths


def _shape(name: str, values: Json) -> tuple[int, ...]:
    try:
        return np.shape(values)
    except ValueError:
        raise SpecError(f"target.data.{name}", "has rows of different lengths: pad them") from None


def _whole(values: Json) -> Json:
    """A table's column of counts is often of floats."""
    if isinstance(values, list):
        return [_whole(value) for value in values]
    return int(values) if isinstance(values, float) and values.is_integer() else values


def _check_shape(
    source: Source, own: Declaration, shape: tuple[int, ...], wanted: list[int | None]
) -> None:
    if not math.prod(shape) and (0 in wanted or None in wanted):
        return
    fits = len(shape) == len(wanted) and all(
        length in (None, found) for length, found in zip(wanted, shape, strict=True)
    )
    # An axis of length 1 more or less puts no entry in another place.
    if fits or [n for n in shape if n != 1] == [n for n in wanted if n != 1]:
        return
    lengths = ", ".join(
        source.text(axis) if length is None else str(length)
        for axis, length in zip(_axes(own), wanted, strict=True)
    )
    mend = "transpose it" if list(shape[::-1]) == wanted else "mend the data, or the sizes"
    raise SpecError(
        f"target.data.{own.name}",
        f"has shape {list(shape)}, but is declared as {source.quote(own.written)}, which has shape "
        f"[{lengths}]: {mend}",
    )


def _length(text: str, data: Mapping[str, Json]) -> int | None:
    """Of an axis. None unless it is plain arithmetic on the data."""

    def value(node: ast.expr) -> Json:
        match node:
            case ast.Constant(value=int(number)):
                return number
            case ast.Name(id=name):
                return data[name]
            case ast.BinOp():
                return _OPERATORS[type(node.op)](int(value(node.left)), int(value(node.right)))
            case ast.Subscript():
                return value(node.value)[value(node.slice) - 1]
            case ast.Call(func=ast.Name(id=name), args=[argument]):
                return _FUNCTIONS[name](value(argument))
        raise LookupError

    try:
        return int(value(ast.parse(f"({text.replace('%/%', '/')})", mode="eval").body))
    except (SyntaxError, LookupError, TypeError, ValueError, ArithmeticError, RecursionError):
        return None
