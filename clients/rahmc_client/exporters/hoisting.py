"""Takes the numbers that a function closes over out of its code, to be passed as arguments.

The code then stays the same when the data change, so the service compiles nothing new. What
depends on the data alone is computed here, once, and not at every gradient.
"""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from rahmc_client.exporters.description import run_once

# Primitives that only call another jaxpr, and the parameter that holds it.
_CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}
# Doing these in advance would only send the same data twice.
_REARRANGEMENTS = {"transpose", "reshape", "squeeze", "broadcast_in_dim", "copy", "device_put"}
_SAME_NUMBERS = {*_REARRANGEMENTS, "convert_element_type"}


class DataPool:
    """The distinct arrays that the programs of one target take.

    Arrays of different origin stay apart even if equal, as with other data they might not be.
    """

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._indices: dict[tuple[Any, ...], int] = {}

    def add(self, array: np.ndarray, origin: int) -> int:
        key = (origin, array.dtype, array.shape, _digest(array))
        if key not in self._indices:
            self._indices[key] = len(self.arrays)
            self.arrays.append(array)
        return self._indices[key]


@dataclass(eq=False)
class _Value:
    aval: Any
    fixed: bool  # does not depend on the function's arguments
    data_size: int = 0  # of the largest closed-over array that it depends on
    origin: int = 0  # a hash of the data and the operations that it comes from
    constant: Any = None


class _Step(NamedTuple):
    equation: JaxprEqn
    inputs: list[_Value]
    outputs: list[_Value]


class Hoisted:
    """`function`, which returns a tuple of arrays, as one of its arguments and then the pool's."""

    def __init__(
        self, function: Callable[..., Any], arguments: Sequence[Any], pool: DataPool
    ) -> None:
        traced = jax.make_jaxpr(function)(*arguments)
        steps: list[_Step] = []
        self._arguments = [_Value(aval, fixed=False) for aval in traced.in_avals]
        self._results = _inline(traced, self._arguments, steps)
        _drop_passed_checks(steps)
        made_by = {value: step for step in steps for value in step.outputs}
        self._steps = _needed(steps, self._results, lambda value: _is_data(value, made_by))
        used = itertools.chain(*(step.inputs for step in self._steps), self._results)
        data = list(dict.fromkeys(value for value in used if _is_data(value, made_by)))
        arrays = zip(data, _evaluate(steps, data), strict=True)
        self._data = {value: pool.add(array, value.origin) for value, array in arrays}
        self.result_types = traced.out_avals
        made = (value.aval for step in self._steps for value in step.outputs)
        self.largest = max((getattr(aval, "size", 0) for aval in made), default=0)

    def __call__(self, *arguments: Any) -> tuple[Any, ...]:
        count = len(self._arguments)
        known = dict(zip(self._arguments, arguments[:count], strict=True))
        known |= {value: arguments[count + index] for value, index in self._data.items()}
        return _run(self._steps, known, self._results)


def _inline(traced: Any, arguments: Sequence[_Value], steps: list[_Step]) -> list[_Value]:
    jaxpr = traced.jaxpr
    values = dict(zip(jaxpr.invars, arguments, strict=True))
    for variable, constant in zip(jaxpr.constvars, traced.consts, strict=True):
        values[variable] = _constant(variable.aval, constant)

    def read(atom: Any) -> _Value:
        return _constant(atom.aval, atom.val) if isinstance(atom, Literal) else values[atom]

    for equation in jaxpr.eqns:
        inputs = [read(atom) for atom in equation.invars]
        if callee := _CALLS.get(equation.primitive.name):
            outputs = _inline(equation.params[callee], inputs, steps)
        else:
            data_size = max((value.data_size for value in inputs), default=0)
            fixed = all(value.fixed for value in inputs)
            origin = hash((equation.primitive.name, *(value.origin for value in inputs)))
            outputs = [_Value(made.aval, fixed, data_size, origin) for made in equation.outvars]
            steps.append(_Step(equation, inputs, outputs))
        values.update(zip(equation.outvars, outputs, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _constant(aval: Any, constant: Any) -> _Value:
    if not _is_numeric(aval) or (not aval.ndim and _is_plain(np.asarray(constant))):
        return _Value(aval, fixed=True, constant=constant)
    return _Value(aval, True, aval.size, hash(_digest(np.asarray(constant))), constant)


def _digest(array: np.ndarray) -> bytes:
    return hashlib.sha256(array.tobytes()).digest()


def _is_plain(number: np.ndarray) -> bool:
    """Such numbers are nearly always part of a formula, and the compiler makes use of them."""
    return not np.isfinite(number) or abs(number.item()) in (0, 0.5, 1, 2)


def _is_numeric(aval: Any) -> bool:
    return isinstance(aval.dtype, np.dtype) and aval.dtype.kind in "biufc"


def _drop_passed_checks(steps: list[_Step]) -> None:
    """Libraries select -inf where an observation is outside the support, at every gradient.

    If none is, the condition becomes a constant of the code, and the compiler removes the check.
    """
    made_by = {value: step for step in steps for value in step.outputs}

    def is_minus_infinity(value: _Value) -> bool:
        while value in made_by and made_by[value].equation.primitive.name in _SAME_NUMBERS:
            value = made_by[value].inputs[0]
        return value.constant is not None and not value.data_size and value.constant == -np.inf

    passing = {
        condition: is_minus_infinity(cases[0])
        for equation, (condition, *cases), _ in (s for s in steps if s.inputs)
        if equation.primitive.name == "select_n" and condition.aval.dtype == bool
        if condition.fixed and condition.data_size and any(map(is_minus_infinity, cases))
    }
    outcomes = zip(passing.items(), _evaluate(steps, list(passing)), strict=True)
    passed = {condition for (condition, wanted), found in outcomes if (found == wanted).all()}
    for condition in passed:
        condition.data_size = 0
        condition.constant = np.broadcast_to(passing[condition], condition.aval.shape)
    steps[:] = [step for step in steps if not step.outputs or not passed.issuperset(step.outputs)]
    for _, inputs, outputs in steps:
        for value in set(outputs) - passed:
            value.data_size = max((given.data_size for given in inputs), default=0)


def _is_data(value: _Value, made_by: dict[_Value, _Step]) -> bool:
    # Data that an operation spreads out are cheaper to send as they were.
    if not (value.fixed and _is_numeric(value.aval) and 0 < value.aval.size <= value.data_size):
        return False
    return value not in made_by or made_by[value].equation.primitive.name not in _REARRANGEMENTS


def _needed(
    steps: list[_Step], results: Iterable[_Value], is_given: Callable[[_Value], bool]
) -> list[_Step]:
    wanted, kept = set(results), []
    for step in reversed(steps):
        if any(value in wanted and not is_given(value) for value in step.outputs):
            kept.append(step)
            wanted.update(step.inputs)
    return kept[::-1]


def _evaluate(steps: list[_Step], values: list[_Value]) -> list[np.ndarray]:
    steps = _needed(steps, values, lambda value: False)
    used = itertools.chain(*(step.inputs for step in steps), values)
    sources = list(dict.fromkeys(v for v in used if v.data_size and v.constant is not None))

    def compute(arrays: list[np.ndarray]) -> tuple[Any, ...]:
        return _run(steps, dict(zip(sources, arrays, strict=True)), values)

    arrays = [np.asarray(value.constant, value.aval.dtype) for value in sources]
    return [
        np.asarray(array) for array in (run_once(compute, arrays) if steps else compute(arrays))
    ]


def _run(steps: list[_Step], known: dict[_Value, Any], results: list[_Value]) -> tuple[Any, ...]:
    for equation, inputs, outputs in steps:
        primitive = equation.primitive
        operands = [known.get(value, value.constant) for value in inputs]
        apply = partial(primitive.bind, **primitive.get_bind_params(equation.params))
        with equation.ctx.manager:
            made = _if_finite(apply, *operands) if primitive.name == "svd" else apply(*operands)
        known.update(zip(outputs, made if primitive.multiple_results else [made], strict=True))
    return tuple(known.get(value, value.constant) for value in results)


def _if_finite(decompose: Callable[..., Any], matrix: jax.Array) -> list[jax.Array]:
    """LAPACK's SVD never returns from a matrix with an infinite entry, and scouts do make those."""
    finite = jnp.isfinite(matrix)
    parts = decompose(jnp.where(finite, matrix, 0))
    return [jnp.where(finite.all(), part, jnp.nan) for part in parts]
