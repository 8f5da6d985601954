"""Calls from a compiled program to a Python function of rows of numbers."""

import itertools
import weakref
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.buffer_callback import buffer_callback

from rahmc_core.runtime.arrays import Vector, Vectors

Answerer = Callable[[Vectors], Vectors]

# Compiled programs are shared between jobs, so they are handed a number that finds the job's
# function and data here. Passing the data themselves would copy them at every gradient.
_ANSWERERS: weakref.WeakValueDictionary[int, Answerer] = weakref.WeakValueDictionary()
_HANDLES = itertools.count()


def register(answerer: Answerer) -> np.ndarray:
    """Its handle, for a model's data. It holds for as long as something else keeps `answerer`."""
    handle = next(_HANDLES)
    _ANSWERERS[handle] = answerer
    return np.array(float(handle))


def ask(handle: Any, row: Vector, size: int) -> jax.Array:
    """`size` numbers for this row. Under `vmap`, all rows go in one call."""
    # `pure_callback` copies its operands in JAX's thread pool, and on one CPU waits for itself.
    result = jax.ShapeDtypeStruct((size,), jnp.float64)
    return buffer_callback(_answer, result, vmap_method="expand_dims")(jnp.append(row, handle))


def _answer(context: Any, answers: Any, requests: Any) -> None:
    rows, out = (np.asarray(each).reshape(-1, each.shape[-1]) for each in (requests, answers))
    out[:] = _ANSWERERS[int(rows[0, -1])](rows[:, :-1])
