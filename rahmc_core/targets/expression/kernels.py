"""Each operation of a graph, in NumPy for constants and in JAX for the rest."""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.linalg
import jax.scipy.special
import numpy as np
import scipy.linalg
import scipy.special

from rahmc_core.targets.expression import loops
from rahmc_core.targets.vectorised import error_function, gamma, logarithms, trigonometry

# An index is a tuple of integers, None, the arguments of slices, and this for each array.
ARRAY = "array"

Kernel = Callable[..., Any]


def _index(x: Any, *arrays: Any, items: tuple[Any, ...]) -> Any:
    remaining = iter(arrays)
    key = tuple(
        next(remaining) if item == ARRAY else slice(*item) if isinstance(item, tuple) else item
        for item in items
    )
    if arrays and not isinstance(arrays[0], np.ndarray | np.generic):
        if items == (ARRAY,) and x.dtype == float:
            return loops.take(x, arrays[0])
        return x.at[key].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return x[key]


def _nan_if_singular(kernel: Kernel) -> Kernel:
    """JAX gives NaN where NumPy raises. The NaN broadcasts to the result's shape."""

    def guarded(*arrays: np.ndarray) -> Any:
        try:
            return kernel(*arrays)
        except np.linalg.LinAlgError:
            return np.nan

    return guarded


def _invert_lower(factors: np.ndarray) -> np.ndarray:
    inverses = np.empty_like(factors)
    for at in np.ndindex(factors.shape[:-2]):
        inverses[at] = scipy.linalg.solve_triangular(
            factors[at], np.eye(factors.shape[-1]), lower=True, check_finite=False
        )
    return inverses


def _shared(xp: ModuleType) -> dict[str, Kernel]:
    """Kernels that are not simply the library's function of the same name."""
    return {
        "to_float": lambda x: xp.asarray(x, float),
        "to_index": lambda x: xp.asarray(x).astype(int),
        "reshape": lambda x, to: xp.reshape(x, to),
        "broadcast": lambda x, to: xp.broadcast_to(x, to),
        "index": _index,
        "choose": xp.where,
        "stack": lambda *arrays, axis: xp.stack(arrays, axis),
        "concatenate": lambda *arrays, axis: xp.concatenate(arrays, axis),
        "eye": lambda n: xp.eye(n),
        "arange": lambda n: xp.arange(n, dtype=float),
        "argmax": lambda x, axis: xp.asarray(xp.argmax(x, axis), float),
        "argsort": lambda x, axis: xp.asarray(xp.argsort(x, axis, stable=True), float),
    }


_NUMPY: dict[str, Kernel] = _shared(np) | {
    "integer_pow": lambda x, y: np.power(x, y),
    "stop_gradient": lambda x: x,
    "positive_lgamma": lambda x: np.where(x > 0, scipy.special.gammaln(x), np.nan),
    "sigmoid": scipy.special.expit,
    "i0e": scipy.special.i0e,
    "erf": scipy.special.erf,
    "erfc": scipy.special.erfc,
    "log_ndtr": scipy.special.log_ndtr,
    "nonzero": lambda mask, axis: np.nonzero(mask)[axis],
    "cholesky": _nan_if_singular(np.linalg.cholesky),
    "solve": _nan_if_singular(np.linalg.solve),
    "invert_lower": _nan_if_singular(_invert_lower),
}
_JAX: dict[str, Kernel] = _shared(jnp) | {
    "integer_pow": jax.lax.integer_pow,
    "stop_gradient": jax.lax.stop_gradient,
    "positive_lgamma": gamma.positive_lgamma,
    "log": logarithms.log,
    "log1p": logarithms.log1p,
    "logaddexp": logarithms.logaddexp,
    "i0e": jax.scipy.special.i0e,
    "erf": error_function.erf,
    "erfc": error_function.erfc,
    "log_ndtr": error_function.log_ndtr,
    # Selecting, where JAX multiplies by a mask, keeps the gradient of sqrt(maximum(x, 0)) finite.
    "maximum": lambda x, y: jnp.where((x > y) | jnp.isnan(x), x, y),
    "minimum": lambda x, y: jnp.where((x < y) | jnp.isnan(x), x, y),
    "matmul": loops.product,
    "cumsum": loops.running_sum,
    "factorise": loops.factorise,
    "sine_and_cosine": trigonometry.sine_and_cosine,
    "part": lambda parts, at: parts[at],
    "small_solve": loops.solve,
    "small_sort": loops.sort,
    "small_argsort": loops.argsort,
    "sigmoid": jax.lax.logistic,
    "cholesky": jnp.linalg.cholesky,
    "solve": jnp.linalg.solve,
    "solve_lower": partial(jax.scipy.linalg.solve_triangular, lower=True),
}


def numpy_kernel(op: str) -> Kernel:
    return _NUMPY.get(op) or getattr(np, op)


def jax_kernel(op: str) -> Kernel:
    return _JAX.get(op) or getattr(jnp, op)
