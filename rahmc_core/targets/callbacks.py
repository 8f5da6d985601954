"""Calls from a compiled program to a Python function of rows of numbers.

JAX's own callbacks put a Python object into the program, which then cannot be kept on disk. This
handler is found by its name, through XLA's C interface (`xla/ffi/api/c_api.h`).
"""

import ctypes
import itertools
import math
import weakref
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rahmc_core.runtime.arrays import Array, Vector, Vectors

Answerer = Callable[[Vectors], Vectors]

_NAME = "rahmc_callback"
# Offsets in words: of a call's frame, of the table of XLA's functions, and of a buffer.
_EXTENSION, _FUNCTIONS, _ARGUMENTS, _RESULTS = 1, 2, 9, 14
_CREATE_ERROR = 6
_DATA, _RANK, _SHAPE = 3, 4, 5
_WORDS = ctypes.POINTER(ctypes.c_int64)
_HANDLER = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)

# Compiled programs are shared between jobs, so they are handed a number that finds the job's
# function and data here. Passing the data themselves would copy them at every gradient.
_ANSWERERS: weakref.WeakValueDictionary[int, Answerer] = weakref.WeakValueDictionary()
_HANDLES = itertools.count()


def register(answerer: Answerer) -> np.ndarray:
    """Its handle, for a model's data. It holds for as long as something else keeps `answerer`."""
    handle = next(_HANDLES)
    _ANSWERERS[handle] = answerer
    return np.array(float(handle))


def ask(handle: Array, row: Vector, size: int) -> jax.Array:
    """`size` numbers for this row. Under `vmap`, all rows go in one call."""
    result = jax.ShapeDtypeStruct((size,), jnp.float64)
    return jax.ffi.ffi_call(_NAME, result, vmap_method="expand_dims")(jnp.append(row, handle))


def _words(address: int) -> Any:
    return _WORDS.from_buffer(ctypes.c_int64(address))


def _rows(buffers: int) -> np.ndarray:
    """The first buffer of a list, with no copy."""
    buffer = _words(_words(buffers)[0])
    shape = _words(buffer[_SHAPE])[: buffer[_RANK]]
    numbers = (ctypes.c_double * math.prod(shape)).from_address(buffer[_DATA])
    return np.frombuffer(memoryview(numbers)).reshape(-1, shape[-1])


@_HANDLER
def _handle(address: int) -> int | None:
    frame = _words(address)
    # An extension of type 1 only asks for the version of the interface, 0.1.
    if frame[_EXTENSION] and (extension := _words(frame[_EXTENSION]))[1] & 0xFFFFFFFF == 1:
        (ctypes.c_int32 * 3).from_address(extension[3] + 24)[:] = [0, 1, 0]
        return None
    try:
        rows = _rows(frame[_ARGUMENTS])
        _rows(frame[_RESULTS])[:] = _ANSWERERS[int(rows[0, -1])](rows[:, :-1])
    except BaseException as error:
        message = ctypes.create_string_buffer(repr(error).encode(errors="replace"))
        unknown = 2
        arguments = (ctypes.c_int64 * 4)(32, 0, ctypes.addressof(message), unknown)
        return _HANDLER(_words(frame[_FUNCTIONS])[_CREATE_ERROR])(ctypes.addressof(arguments))
    return None


jax.ffi.register_ffi_target(_NAME, jax.ffi.pycapsule(_handle), platform="cpu")
