"""Targets computed by the operator's NumPy function, called from inside the compiled loop."""

import inspect
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from rahmc_core.runtime.arrays import Vector
from rahmc_core.runtime.black_box import BlackBox, Rows
from rahmc_core.runtime.model import Data, Model
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.plugin import PluginTarget
from rahmc_core.targets import callbacks
from rahmc_core.targets.differences import by_differences
from rahmc_core.targets.plugin_call import PluginCall
from rahmc_core.targets.plugin_source import Plugins, check_listed, load_plugin
from rahmc_core.targets.space import Space

_HANDLE = "plugin handle"


def inspect_plugin(target: PluginTarget, limits: Limits, plugins: Plugins) -> Layout:
    check_listed(target.name, plugins)
    for name, array in target.data.items():
        if array.size > limits.max_array_elements:
            raise SpecError(
                f"target.data.{name}",
                f"has {array.size} elements, above the limit max_array_elements "
                f"({limits.max_array_elements})",
            )
    space = Space(target.parameters, limits)
    return Layout(dimension=space.dimension, variables=space.variables)


def build_plugin(target: PluginTarget, limits: Limits, plugins: Plugins) -> Model:
    layout = inspect_plugin(target, limits, plugins)
    space = Space(target.parameters, limits)
    function = load_plugin(target.name, plugins)
    _check_signature(function, target)
    call = PluginCall(function, target)
    size = sum(math.prod(parameter.shape) for parameter in target.parameters.values())
    lacks_gradient = call.lacks_gradient()

    def user_density(values: Data, data: Data) -> tuple[jax.Array, Data]:
        flat, unflatten = ravel_pytree([values[name] for name in target.parameters])
        answer = callbacks.ask(data[_HANDLE], flat, 1 + size)
        return answer[0], dict(zip(target.parameters, unflatten(answer[1:]), strict=True))

    def value_and_grad(position: Vector, data: Data) -> tuple[jax.Array, jax.Array]:
        (values, log_jacobian), pull_back = jax.vjp(lambda at: space.constrain(at, data), position)
        # An infinite coordinate can map to a finite value; NaN keeps the plugin from being called.
        finite = jnp.isfinite(position).all() & jnp.isfinite(log_jacobian)
        value, gradients = user_density(
            {name: jnp.where(finite, values[name], jnp.nan) for name in values}, data
        )
        return value + log_jacobian, pull_back((gradients, jnp.ones_like(log_jacobian)))[0]

    def log_density(position: Vector, data: Data) -> jax.Array:
        return value_and_grad(position, data)[0]

    return Model(
        key=f"plugin {space.key} {lacks_gradient}",
        layout=layout,
        data={**space.data, _HANDLE: callbacks.register(call)},
        value_and_grad=by_differences(log_density) if lacks_gradient else value_and_grad,
        black_box=_black_box(space, target, call) if lacks_gradient else None,
        record=lambda position, data: space.constrain(position, data)[0],
        unconstrain=space.unconstrain,
        spans=space.spans,
        vectorises=False,
        user_density=None if lacks_gradient else user_density,
        # This reference is also what keeps the handle good for as long as the model lives.
        explain=call.explain,
    )


def _black_box(space: Space, target: PluginTarget, call: PluginCall) -> BlackBox:
    columns = 1 + sum(math.prod(own.shape) for own in target.parameters.values())

    @jax.jit
    def constrain(position: Vector) -> jax.Array:
        values, log_jacobian = space.constrain(position, space.data)
        return ravel_pytree([log_jacobian, *(values[name] for name in target.parameters)])[0]

    def constrained(positions: Rows) -> Rows:
        # One at a time: a row's last bit must not depend on its place in a batch.
        return np.reshape([np.asarray(constrain(own)) for own in positions], (-1, columns))

    def evaluate(positions: Rows) -> Rows:
        table = constrained(positions)
        table[:, 0] += call(table[:, 1:])[:, 0]
        return table

    bounded = np.zeros(space.dimension, bool)
    for name, own in target.parameters.items():
        if own.lower is not None and own.upper is not None and not (own.constraint or own.integer):
            ranges = np.broadcast_to(own.upper - own.lower, own.shape)
            bounded[space.spans[name]] = np.isfinite(ranges).ravel()
    return BlackBox(evaluate, lambda at: constrained(at)[:, 1:], bounded, lambda: bounded)


def _check_signature(function: Callable[..., object], target: PluginTarget) -> None:
    if not callable(function):
        raise SpecError("target.kind", f"plugin '{target.name}' is a target of kind `likelihood`")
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
