"""A guess at what a gradient costs. Timing it would make the draws depend on the machine."""

import math
import re
from collections.abc import Iterable, Mapping

import jax
import numpy as np
from jax.extend.mlir import ir
from pydantic import BaseModel

from rahmc_core.runtime.model import Model
from rahmc_core.spec.exported import ExportedTarget, PackedArray
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout

# Nanoseconds for each entry, fitted to the timings of period searches, mixtures and regressions.
_ARITHMETIC, _MULTIPLY_AND_ADD = 0.06, 0.1
_PER_ENTRY = {
    **dict.fromkeys(["broadcast_in_dim", "constant", "convert", "iota", "reshape", "return"], 0.0),
    **dict.fromkeys(["divide", "sqrt", "rsqrt", "reduce", "gather"], 0.4),
    **dict.fromkeys(["exponential", "logistic", "tanh", "scatter"], 1.5),
    **dict.fromkeys(["log", "log_plus_one", "exponential_minus_one", "erf"], 5.0),
    **dict.fromkeys(["sine", "cosine", "tan", "atan2", "power", "lgamma", "digamma", "sort"], 15.0),
}
_LIBRARY_CALL, _PYTHON_CALL = 1e3, 5e4
# Microseconds. A Stan program's operations are out of sight, so only its sizes say anything. A
# datum costs from 0.001 in a product of matrices to 0.1 in a loop over a mixture.
_STAN_CALL, _STAN_COORDINATE, _STAN_DATUM = 20.0, 0.1, 0.02
# Microseconds for one solve and each coordinate's sensitivities. Systems of 2 and 8 equations took
# 30 to 70 with an explicit method, and 260 to 500 with an implicit one.
_EXPLICIT_SOLVE, _IMPLICIT_SOLVE = 60.0, 450.0
# Up to this many microseconds a gradient, the whole first search takes a few seconds. The least
# share of it still buys some dozens of descents.
_CHEAP, _LEAST_SEARCH = 100.0, 1 / 16
_UNKNOWN_TURNS = 20  # of a loop that ends on a tolerance
# Microseconds that the sampler itself spends for each gradient.
OVERHEAD = 1.0

_costs: dict[str, float] = {}


def is_light(job: Job, layout: Layout, most: int) -> bool:
    """Whether the target is compiled code on at most so many numbers."""
    compiled = job.target.kind in ("builtin", "expression", "exported") and not job.call_seconds
    return compiled and layout.dimension + _size(job.target, most) <= most


def _size(value: object, most: int) -> int:
    if isinstance(value, PackedArray):
        return math.prod(value.shape)
    if isinstance(value, ExportedTarget):
        return _size(value.data, most)
    if isinstance(value, BaseModel):
        return _size(vars(value), most)
    if isinstance(value, dict):
        return sum(_size(entry, most) for entry in value.values())
    if isinstance(value, list):
        return len(value) if len(value) > most else sum(_size(entry, most) for entry in value)
    return value.size if isinstance(value, np.ndarray) else int(isinstance(value, int | float))


def interpreted_cost(dimension: int, data: object, explicit: int = 0, implicit: int = 0) -> float:
    """`explicit` and `implicit` count the places where the program calls such a solver."""
    solves = (explicit * _EXPLICIT_SOLVE + implicit * _IMPLICIT_SOLVE) * (dimension + 1)
    return _STAN_CALL + _STAN_COORDINATE * dimension + _STAN_DATUM * _size(data, 2**62) + solves


def search_share(cost: float) -> float:
    """Of the gradients that a cheap density's search gets. It falls as `affordable` does."""
    return min(max(math.sqrt(_CHEAP / (cost + OVERHEAD)), _LEAST_SEARCH), 1.0)


def affordable(seconds: float, cost: float) -> float:
    """How many gradients of this cost a budget buys, which is `seconds` at one microsecond each.

    A dearer density gets fewer gradients and more time: its user expects to wait.
    """
    return 1e6 * seconds / math.sqrt(cost + OVERHEAD)


def gradient_cost(model: Model) -> float:
    """About how many microseconds one core takes for the density and its gradient."""
    if model.stated_cost is not None:
        return model.stated_cost
    if model.key not in _costs:
        position = jax.ShapeDtypeStruct((model.layout.dimension,), np.float64)
        module = jax.jit(model.value_and_grad).lower(position, dict(model.data)).compiler_ir()
        assert module is not None
        functions = {function.name.value: function for function in module.body}
        _costs[model.key] = _nanoseconds(functions["main"].operation, functions) / 1000
    return _costs[model.key]


def _nanoseconds(operation: ir.Operation, functions: Mapping[str, ir.OpView]) -> float:
    name = operation.name.partition(".")[2]
    inputs, outputs = map(_shapes, (operation.operands, operation.results))
    entries = max(map(math.prod, [*inputs, *outputs]), default=0)
    if name == "call":
        callee = ir.FlatSymbolRefAttr(operation.attributes["callee"]).value
        return _nanoseconds(functions[callee].operation, functions)
    if name in ("func", "while", "case", "if"):
        regions = [
            sum(_nanoseconds(inner.operation, functions) for block in region for inner in block)
            for region in operation.regions
        ]
        # Of several branches, the first is the usual one in the code that expressions become.
        return sum(regions) * _turns(operation) if name == "while" else regions[0]
    if name == "dot_general":
        # Each axis of a product of matrices occurs in two of the three arrays.
        return _MULTIPLY_AND_ADD * math.sqrt(math.prod(map(math.prod, [*inputs, *outputs])))
    if name == "custom_call":
        if "callback" in str(operation.attributes["call_target_name"]):
            return _PYTHON_CALL
        side = max((shape[-1] for shape in inputs if len(shape) > 1), default=0)
        return _LIBRARY_CALL + entries * (_MULTIPLY_AND_ADD * side or _PER_ENTRY["log"])
    if name in ("slice", "dynamic_slice", "gather"):
        entries = math.prod(outputs[0])
    return entries * _PER_ENTRY.get(name, _ARITHMETIC)


def _shapes(values: Iterable[ir.Value]) -> list[list[int]]:
    return [value.type.shape for value in values if isinstance(value.type, ir.RankedTensorType)]


def _turns(loop: ir.Operation) -> int:
    """The constant that its counter is compared with."""
    for inner in loop.regions[0].blocks[0]:
        if bound := re.search(r"constant dense<(\d+)> : tensor<i(32|64)>", str(inner)):
            return int(bound[1])
    return _UNKNOWN_TURNS
