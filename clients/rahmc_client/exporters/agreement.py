"""Checks that what is exported is the model that was written, by trying both at several points."""

import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn, jaxpr_as_fun

from rahmc_client.exporters.description import run_once
from rahmc_client.exporters.errors import ExportError

# Positions near the middle of the prior, where values are compared, and draws from all of it.
_NEAR, _FAR = 5, 8
_JITTER = 0.5
# Two orders of arithmetic differ by far less, and no posterior is moved by so little.
_TOLERANCE = {"rtol": 1e-6, "atol": 1e-3}
_MOST_SECONDS = 3  # for a library's interpreter, after which it is asked at no more points
MOST_ENTRIES = 10**8  # in one array of a model that is tried here: about a gigabyte
_MARK = 0.6180339887  # any valid scale, rate or chance that no model holds by accident


def trial_positions(seeds: np.ndarray) -> np.ndarray:
    jitter = np.random.default_rng(0).uniform(-_JITTER, _JITTER, (_NEAR, seeds.shape[1]))
    jitter[0] = 0
    return np.concatenate([np.median(seeds, axis=0) + jitter, seeds[:_FAR]])


def check_against_library(
    exported: Callable[[jax.Array], Any], own: Callable[[np.ndarray], float], positions: np.ndarray
) -> None:
    """`own` runs the library's own density, which raises where the model is wrong."""
    theirs, failures, started = np.full(len(positions), np.nan), [], time.monotonic()
    for row, position in enumerate(positions):
        try:
            theirs[row] = own(position)
        except IndexError as error:
            raise _index_error(str(error).partition("\n")[0]) from error
        except Exception as error:  # an odd value may well be refused
            failures.append(error)
        if time.monotonic() - started > _MOST_SECONDS:
            break
    if len(failures) == len(positions) and isinstance(failures[0], ValueError):
        raise failures[0]
    _check_values(run_once(lambda rows: jax.lax.map(exported, rows), positions[:_NEAR]), theirs)


def check_against_function(
    exported: Callable[[jax.Array], Any], own: Callable[[jax.Array], Any], positions: np.ndarray
) -> None:
    """`own` gives the log density and what is recorded. It is traced afresh.

    JAX reads the last entry for an index past the end. So it is run again with another value read
    there, and if that changes a result, the index matters.
    """
    traced = jax.make_jaxpr(lambda position: own(position))(positions[0])
    marked = _marked(traced)

    def run(position: jax.Array) -> tuple[Any, ...]:
        plain = jaxpr_as_fun(traced)(position)
        again = plain if marked is traced else jaxpr_as_fun(marked)(position)
        same = [jnp.allclose(a, b, equal_nan=True) for a, b in zip(plain, again, strict=True)]
        return exported(position), plain[0], jnp.array(same).all()

    ours, theirs, unmoved = run_once(lambda rows: jax.lax.map(run, rows), positions)
    if not np.all(unmoved):
        raise _index_error("JAX would read another entry in its place")
    _check_values(ours[:_NEAR], np.asarray(theirs))


def _index_error(detail: str) -> ExportError:
    return ExportError(
        f"an index in the model is past the end of its array ({detail}): number groups from 0, "
        "and check the shape of what is indexed"
    )


def _check_values(exported: Any, own: np.ndarray) -> None:
    """Most must differ, as one point may lie where the arithmetic is ill-conditioned."""
    known = ~np.isnan(own[:_NEAR])
    ours, theirs = np.asarray(exported)[known], own[:_NEAR][known]
    ours = np.where(np.isnan(ours), -np.inf, ours)
    differ = ~np.isclose(ours, theirs, _TOLERANCE["rtol"], _TOLERANCE["atol"])
    if differ.sum() > len(differ) / 2:
        raise ExportError(
            f"the exported log density is {ours[differ][0]:.8g} at a point where the model's own "
            f"is {theirs[differ][0]:.8g}, so another model would be sampled. Remove any random "
            "numbers or changing state from the model; if it has none, run it as a `plugin` target"
        )


def _marked(code: Any) -> Any:
    """The same object if it has no indexing. `code` is a jaxpr, or any parameter of an equation."""
    if type(code) is tuple:
        parts = tuple(map(_marked, code))
        return code if all(a is b for a, b in zip(parts, code, strict=True)) else parts
    if not hasattr(code, "eqns"):
        return code
    if (inner := getattr(code, "jaxpr", code)) is not code:
        return code if (marked := _marked(inner)) is inner else code.replace(jaxpr=marked)
    equations = [_marked_equation(equation) for equation in code.eqns]
    unchanged = all(a is b for a, b in zip(equations, code.eqns, strict=True))
    return code if unchanged else code.replace(eqns=equations)


def _marked_equation(equation: JaxprEqn) -> JaxprEqn:
    name, params = equation.primitive.name, equation.params
    if name in ("gather", "dynamic_slice"):
        dtype = equation.outvars[0].aval.dtype  # type: ignore[attr-defined]
        if not isinstance(dtype, np.dtype):  # random keys
            return equation
        mark = dtype.type(_MARK).item()
        if name == "dynamic_slice":
            return _marked_slice(equation, mark)
        modes, fill = jax.lax.GatherScatterMode, params["fill_value"]
        # A mode or a value that the author chose means that they foresaw it.
        if params["mode"] == modes.PROMISE_IN_BOUNDS or (fill is not None and np.isnan(fill)):
            changes = {"mode": modes.FILL_OR_DROP, "fill_value": mark}
            return equation.replace(params=params | changes)
        return equation
    inner = {key: _marked(value) for key, value in params.items()}
    unchanged = all(inner[key] is value for key, value in params.items())
    return equation if unchanged else equation.replace(params=inner)


def _marked_slice(equation: JaxprEqn, mark: float) -> JaxprEqn:
    """This is how `x[i]` is traced for one number `i`."""
    sizes = equation.params["slice_sizes"]

    def read(array: jax.Array, *starts: jax.Array) -> jax.Array:
        part = jax.lax.dynamic_slice_p.bind(array, *starts, **equation.params)
        for start, size, length in zip(starts, sizes, array.shape, strict=True):
            part = jnp.where((size == 1) & ((start < 0) | (start >= length)), mark, part)
        return part

    (call,) = jax.make_jaxpr(jax.jit(read))(*(atom.aval for atom in equation.invars)).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)
