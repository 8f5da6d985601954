"""NumPy's indexing, except that an index out of range is never clamped."""

import math
from types import EllipsisType
from typing import Any

import numpy as np

from rahmc_core.spec.arrays import describe_entry, first_index
from rahmc_core.targets.expression.constants import Constants
from rahmc_core.targets.expression.functions import equal, floor, sum_, transpose, where
from rahmc_core.targets.expression.graph import (
    ExpressionError,
    Node,
    Shape,
    Source,
    broadcast,
    lift,
    number,
    rearrange,
    reshape,
)
from rahmc_core.targets.expression.kernels import ARRAY
from rahmc_core.targets.expression.linalg import arange
from rahmc_core.targets.expression.witnesses import extreme_values

# The gradient of a gather is a scatter, which keeps XLA from compiling the leapfrog loop as one
# function. Up to this many comparisons, selecting and summing is the faster way.
_SELECTED = 1024

Item = Node | slice | EllipsisType | None
_Resolved = Node | int | slice | None


def subscript(x: Node, items: list[Item], constants: Constants) -> Node:
    """`x[items]`. Slices hold integers. A computed index that is out of range gives NaN."""
    resolved: list[_Resolved] = []
    misses: list[Node] = []
    axis = 0
    for item in _fill_axes(x, items):
        if item is None or isinstance(item, slice):
            resolved.append(item)
            axis += item is not None
        elif _is_mask(item, x.shape[axis:]):
            resolved += _masked(item, constants)
            axis += item.ndim
        else:
            length = x.shape[axis]
            if item.boolean and item.ndim and length != 2:
                raise ExpressionError(
                    f"a mask of shape {list(item.shape)} does not fit shape {list(x.shape[axis:])}"
                )
            if item.varies:
                _check_reach(number(item), length, constants)
                resolved.append(_computed(number(item), length, misses))
            else:
                resolved.append(_known(number(item), length, constants))
            axis += 1
    result = _gather(x, resolved, apart=_apart(items))
    if not misses:
        return result
    missed = sum(misses[1:], misses[0])
    *_, after = _shapes(x, resolved, _apart(items))
    return where(reshape(missed, (*missed.shape, *(1,) * len(after))), math.nan, result)


def take(x: Node, index: Node) -> Node:
    """`x[index]` for a vector, and an index that is known to be within it."""
    return _gather(x, [index], apart=False)


def _width(item: Item) -> int:
    """How many axes an item indexes."""
    if isinstance(item, Node):
        return max(item.ndim, 1) if item.boolean else 1
    return isinstance(item, slice)


def _fill_axes(x: Node, items: list[Item]) -> list[Node | slice | None]:
    spare = x.ndim - sum(map(_width, items))
    if spare < 0:
        if not x.ndim:
            raise ExpressionError("a scalar takes no index: if it is a parameter, give it a shape")
        raise ExpressionError(f"the index has too many parts for shape {list(x.shape)}")
    if items.count(...) > 1:
        raise ExpressionError("an index can hold only one ...")
    filled: list[Node | slice | None] = []
    for item in items if ... in items else [*items, ...]:
        filled += [slice(None)] * spare if isinstance(item, EllipsisType) else [item]
    return filled


def _is_mask(item: Node, shape: Shape) -> bool:
    if not item.boolean or not item.ndim:
        return False
    if item.ndim > 1 and item.shape != shape[: item.ndim]:
        raise ExpressionError(
            f"a mask of shape {list(item.shape)} does not fit shape {list(shape)}: "
            "to index by 0 and 1, multiply it by 1"
        )
    return item.shape == shape[: item.ndim]


def _masked(mask: Node, constants: Constants) -> list[Node]:
    if mask.varies:
        raise ExpressionError(
            "a mask cannot depend on a parameter, as shapes are fixed: use where(mask, x, 0), "
            "or 1 * mask to index by 0 and 1"
        )
    count = int(constants.value(mask).sum())
    return [Node("nonzero", [mask], (count,), axis=axis) for axis in range(mask.ndim)]


def _known(index: Node, length: int, constants: Constants) -> Node | int:
    values = constants.value(index)
    if (fractional := values != np.floor(values)).any():
        raise ExpressionError(f"{_culprit(values, fractional)} is not an integer: use floor(...)")
    if (outside := (values < -length) | (values >= length)).any():
        mend = f"indices run from 0 to {length - 1}" if length else "it is empty"
        if length and values.min() >= 1 and values.max() == length:
            mend += "; if these are numbered from 1, subtract 1"
        raise ExpressionError(
            f"{_culprit(values, outside)} is out of range for an axis of length {length}: {mend}"
        )
    if index.source is Source.TEXT and not index.shape:
        return int(values) % length
    return where(index < 0, index + length, index)


def _culprit(values: np.ndarray, faulty: np.ndarray) -> str:
    at = first_index(np.asarray(faulty))
    return f"index {values[at]:.15g}" + (f" ({describe_entry(at)})" if at else "")


def _check_reach(index: Node, length: int, constants: Constants) -> None:
    for values in extreme_values(index, constants):
        if length and (outside := np.asarray((values < -length) | (values >= length))).any():
            raise ExpressionError(
                f"this index can be {values[first_index(outside)]:.15g} within the parameters' "
                f"bounds, but indices run from 0 to {length - 1}: narrow `lower` and `upper`, or "
                f"write minimum(..., {length - 1})"
            )


def _computed(index: Node, length: int, misses: list[Node]) -> Node:
    if not index.stepped:
        raise ExpressionError("an index must be an integer: use floor(...) or argmax(...)")
    if not length:
        raise ExpressionError("an empty axis takes no index")
    if index.magnitude >= length:
        fits = ~(index < -length) & (index < length) & equal(index, floor(index))
        misses.append(~fits)
        index = where(fits, index, 0)
    return where(index < 0, index + length, index)


def _apart(items: list[Item]) -> bool:
    """Whether anything separates the indices that are not slices."""
    places = [place for place, item in enumerate(items) if isinstance(item, Node)]
    return bool(places) and places[-1] - places[0] >= len(places)


def _shapes(x: Node, items: list[_Resolved], apart: bool) -> tuple[Shape, Shape, Shape]:
    """The arrays' common shape, and the lengths that go before and after it in the result."""
    arrays = [item.shape for item in items if isinstance(item, Node)]
    lengths = iter(x.shape)
    before: list[int] = []
    after: list[int] = []
    side = after if apart else before
    for item in items:
        if item is None:
            side.append(1)
        elif isinstance(item, slice):
            side.append(len(range(next(lengths))[item]))
        else:
            next(lengths)
            side = after
    return broadcast((), *arrays), tuple(before), tuple(after)


def _gather(x: Node, items: list[_Resolved], apart: bool) -> Node:
    common, before, after = _shapes(x, items, apart)
    shape = (*before, *common, *after)
    arrays = [item for item in items if isinstance(item, Node)]
    if not arrays and math.prod(shape) == x.size and all(map(_keeps_order, items)):
        return reshape(x, shape)
    if not math.prod(shape):
        return reshape(lift(np.zeros(0, int if x.integer else float)), shape)
    if arrays and x.varies and x.size * math.prod(common) <= _SELECTED:
        return _select(x, items, common, len(before), shape)
    lengths = iter(x.shape)
    static = [None if item is None else _static(item, next(lengths)) for item in items]
    indices = [Node("to_index", [array], array.shape) for array in arrays]
    return rearrange("index", x, shape, *indices, items=tuple(static))


def _keeps_order(item: _Resolved) -> bool:
    return not isinstance(item, slice) or (item.step or 1) > 0


def _static(item: Node | int | slice, length: int) -> Any:
    if isinstance(item, slice):
        picked = range(length)[item]
        step = picked.step if len(picked) > 1 else 1
        stop = picked[-1] + (1 if step > 0 else -1)
        return picked.start, stop if stop >= 0 else None, step
    return ARRAY if isinstance(item, Node) else item


def _select(x: Node, items: list[_Resolved], common: Shape, place: int, shape: Shape) -> Node:
    """Indexing by arrays, as a masked sum over the axes that they index.

    In the result, of the given `shape`, the arrays' `common` axes start at `place`.
    """
    x = _gather(x, [slice(None) if isinstance(item, Node) else item for item in items], False)
    kept = [item for item in items if not isinstance(item, int)]
    indexed = {axis: item for axis, item in enumerate(kept) if isinstance(item, Node)}
    others = [axis for axis in range(x.ndim) if axis not in indexed]
    (_, index), *later = indexed.items()
    for axis, item in later:
        index = index * x.shape[axis] + item
    length, count = math.prod(x.shape[axis] for axis in indexed), math.prod(common)
    before = math.prod(shape[:place])
    after = x.size // (length * before)
    rows = reshape(transpose(x, (*indexed, *others)), (length, before, 1, after))
    chosen = equal(reshape(arange(length), (length, 1, 1, 1)), reshape(index, (count, 1)))
    return reshape(sum_(where(chosen, rows, 0), 0), shape)
