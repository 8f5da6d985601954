"""Targets computed by the operator's NumPy function, called from inside the compiled loop."""

import hashlib
import importlib
import importlib.util
import inspect
import itertools
import math
import sys
import weakref
from collections.abc import Callable, Mapping
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.buffer_callback import buffer_callback
from jax.flatten_util import ravel_pytree

from rahmc_core.runtime.arrays import Vector
from rahmc_core.runtime.model import Data, Model
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import listing, nearest
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.plugin import PluginTarget
from rahmc_core.targets.plugin_call import PluginCall
from rahmc_core.targets.space import Space

# Compiled programs are shared between jobs, so they are handed a number that finds the job's
# function and data here. Passing the data themselves would copy them at every gradient.
_CALLS: weakref.WeakValueDictionary[int, PluginCall] = weakref.WeakValueDictionary()
_HANDLES = itertools.count()
_HANDLE = "plugin handle"


def inspect_plugin(target: PluginTarget, limits: Limits, plugins: Mapping[str, str]) -> Layout:
    if target.name not in plugins:
        near = nearest(target.name, plugins)
        mend = f"did you mean '{near}'?" if near else f"it has {listing(plugins) or 'none'}."
        raise SpecError(
            "target.name",
            f"this service has no plugin named {target.name!r}: {mend} Its operator can add one "
            "with `rahmc serve --plugin NAME=module:function`",
        )
    for name, array in target.data.items():
        if array.size > limits.max_array_elements:
            raise SpecError(
                f"target.data.{name}",
                f"has {array.size} elements, above the limit max_array_elements "
                f"({limits.max_array_elements})",
            )
    space = Space(target.parameters, limits)
    return Layout(dimension=space.dimension, variables=space.variables)


def build_plugin(target: PluginTarget, limits: Limits, plugins: Mapping[str, str]) -> Model:
    layout = inspect_plugin(target, limits, plugins)
    space = Space(target.parameters, limits)
    function = _load(target.name, plugins[target.name])
    _check_signature(function, target)
    call = PluginCall(function, target)
    handle = next(_HANDLES)
    _CALLS[handle] = call
    size = sum(math.prod(parameter.shape) for parameter in target.parameters.values())
    # `pure_callback` copies its operands in JAX's thread pool, and on one CPU waits for itself.
    ask = buffer_callback(
        _answer, jax.ShapeDtypeStruct((1 + size,), jnp.float64), vmap_method="expand_dims"
    )

    def user_density(values: Data, data: Data) -> tuple[jax.Array, Data]:
        flat, unflatten = ravel_pytree([values[name] for name in target.parameters])
        answer = ask(jnp.append(flat, data[_HANDLE]))
        return answer[0], dict(zip(target.parameters, unflatten(answer[1:]), strict=True))

    def value_and_grad(position: Vector, data: Data) -> tuple[jax.Array, jax.Array]:
        (values, log_jacobian), pull_back = jax.vjp(lambda at: space.constrain(at, data), position)
        # An infinite coordinate can map to a finite value; NaN keeps the plugin from being called.
        finite = jnp.isfinite(position).all() & jnp.isfinite(log_jacobian)
        value, gradients = user_density(
            {name: jnp.where(finite, values[name], jnp.nan) for name in values}, data
        )
        return value + log_jacobian, pull_back((gradients, jnp.ones_like(log_jacobian)))[0]

    return Model(
        key=f"plugin {space.key}",
        layout=layout,
        data={**space.data, _HANDLE: np.array(float(handle))},
        value_and_grad=value_and_grad,
        record=lambda position, data: space.constrain(position, data)[0],
        unconstrain=space.unconstrain,
        spans=space.spans,
        vectorises=False,
        user_density=user_density,
        # This reference is also what keeps the entry in _CALLS for as long as the model lives.
        explain=call.explain,
    )


def _answer(context: Any, answers: Any, requests: Any) -> None:
    """Fills in a row of (log density, gradient) for each row of (values, handle)."""
    rows, out = (np.asarray(each).reshape(-1, each.shape[-1]) for each in (requests, answers))
    for index, row in enumerate(rows):
        out[index] = _CALLS[int(row[-1])](row[:-1])


def _load(name: str, source: str) -> Callable[..., object]:
    place, _, attribute = source.rpartition(":")
    try:
        if not place:
            raise ValueError("write module:function or /path/file.py:function")
        found: Any = (
            _import_file(place) if place.endswith(".py") else importlib.import_module(place)
        )
        for part in attribute.split("."):
            found = getattr(found, part)
        if not callable(found):
            raise TypeError(f"'{attribute}' is not a function")
    except (Exception, SystemExit) as error:
        raise SpecError(
            "target.name",
            f"plugin '{name}' could not be loaded from {source}: {type(error).__name__}: {error}",
        ) from error
    return found


class _UncachedLoader(SourceFileLoader):
    """Cached bytecode goes by size and whole seconds, so it can miss a quick edit."""

    def path_stats(self, path: str) -> Mapping[str, float]:
        raise OSError("no bytecode is kept")


def _import_file(place: str) -> ModuleType:
    path = Path(place).expanduser().resolve()
    # Named by path and content, so that it hides no module and an edited file is read afresh.
    source = path.read_bytes()
    name = f"rahmc_plugin_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    loader = _UncachedLoader(name, str(path))
    spec = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert spec
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for the files beside it
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _check_signature(function: Callable[..., object], target: PluginTarget) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled functions may have none
        return
    names = [*target.parameters, *target.data]
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise SpecError(
            "target.parameters",
            f"plugin '{target.name}' takes ({', '.join(signature.parameters)}), but the job's "
            f"parameters and data are ({', '.join(names)}), each passed by keyword: {error}",
        ) from None
