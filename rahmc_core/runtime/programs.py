"""Compiled programs, shared by all models with the same key."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache, partial
from typing import TypeVar

import jax
import numpy as np
from jaxtyping import Shaped

from rahmc_core.runtime.arrays import Array, Index, Span
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.trees import row_of, with_row
from rahmc_core.spec.errors import SamplingError

Carry = TypeVar("Carry")
Row = TypeVar("Row")
Result = TypeVar("Result")

_KEPT_PROGRAMS = 96  # two dozen models' worth; each holds memory for as long as a worker lives
_programs: OrderedDict[Hashable, Callable[..., object]] = OrderedDict()
_lock = threading.Lock()
# Every result is read at once, so handing a call to another thread only delays it.
jax.config.update("jax_cpu_enable_async_dispatch", False)
# Together they take a quarter off the time to compile a program.
_QUICK_COMPILING = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 1}


class Compiled:
    """A model with its data in place, ready to run programs."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.dimension = model.layout.dimension
        self._data = jax.device_put(dict(model.data))

    def run(self, program: Callable[..., Result], *arguments: object, **static: Hashable) -> Result:
        """`program(model, data, *arguments, **static)`, with NumPy arrays for results."""
        key = (self.model.key, program, *static.items())
        with _lock:
            if key not in _programs:
                # A cached program must not keep its first job's data alive.
                bound = partial(
                    program, replace(self.model, data={}, search_data=None, seeds=None), **static
                )
                _programs[key] = jax.jit(bound, compiler_options=_compiler_options())
                if len(_programs) > _KEPT_PROGRAMS:
                    _programs.popitem(last=False)
            _programs.move_to_end(key)
            compiled = _programs[key]
        try:
            return jax.tree.map(np.asarray, compiled(self._data, *arguments))
        except (jax.errors.JaxRuntimeError, ValueError) as error:
            raise SamplingError(self.model.explain(error)) from error


@cache
def _compiler_options() -> dict[str, int]:
    """None, if this version of XLA does not know them."""
    try:
        jax.jit(lambda: None, compiler_options=_QUICK_COMPILING).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _QUICK_COMPILING


def padded(rows: Shaped[Array, "count ..."], capacity: int) -> Shaped[Array, "capacity ..."]:
    """Programs take arrays of one length and a count, so that no count compiles anything."""
    if len(rows) == capacity:
        return rows
    full = np.zeros((capacity, *rows.shape[1:]), rows.dtype)
    full[: len(rows)] = rows
    return full


def fill(
    step: Callable[[Carry, Row], tuple[Carry, Result]], carry: Carry, rows: Row, span: Span
) -> tuple[Carry, Result]:
    """`lax.scan` over rows `span[0]` to `span[1]` alone. The other rows of the output are zeros."""
    capacity = len(jax.tree.leaves(rows)[0])

    # Traced once, for the shapes of its output and then for the loop.
    traced = jax.jit(step, inline=True)
    shapes = traced.eval_shape(carry, row_of(rows, span[0]))[1]
    blank = jax.tree.map(lambda s: jax.numpy.zeros((capacity, *s.shape), s.dtype), shapes)

    def body(index: Index, state: tuple[Carry, Result]) -> tuple[Carry, Result]:
        carry, output = traced(state[0], row_of(rows, index))
        return carry, with_row(state[1], output, index)

    return jax.lax.fori_loop(span[0], span[1], body, (carry, blank))


def across_chains(
    function: Callable[..., Result], width: int, shared: tuple[int, ...] = ()
) -> Callable[..., Result]:
    """`vmap` over the first axis of all arguments but the `shared`; cheaper for a lone chain."""

    def mapped(*arguments: object) -> Result:
        if width > 1:
            axes = [None if index in shared else 0 for index in range(len(arguments))]
            return jax.vmap(function, axes)(*arguments)
        own = [
            argument if index in shared else jax.tree.map(lambda a: a.squeeze(0), argument)
            for index, argument in enumerate(arguments)
        ]
        return jax.tree.map(lambda a: jax.lax.expand_dims(a, [0]), function(*own))

    return mapped
