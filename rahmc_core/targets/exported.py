"""Targets that the client compiled with `jax.export`."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import accumulate, pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import ShapeDtypeStruct
from jax.export import Exported

from rahmc_core.runtime.arrays import Vector
from rahmc_core.runtime.model import Data, Model, Values
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.exported import ExportedTarget, ExportedVariable
from rahmc_core.spec.limits import Limits
from rahmc_core.targets.exported_layout import inspect_exported
from rahmc_core.targets.exported_module import check_call, load, may_loop
from rahmc_core.targets.exported_series import with_series
from rahmc_core.targets.given import read_values

__all__ = ["build_exported", "inspect_exported"]

_Density = Callable[..., tuple[jax.Array, jax.Array]]


def build_exported(target: ExportedTarget, limits: Limits) -> Model:
    layout = inspect_exported(target, limits)
    data = {str(index): array.unpack() for index, array in enumerate(target.data)}
    names = list(data)
    data_types = [ShapeDtypeStruct(array.shape, array.dtype) for array in data.values()]
    position = _floats(layout.dimension)
    parameters = [variable for variable in target.variables if variable.role == "parameter"]

    def program(name: str, arguments: list[Any], results: list[Any]) -> Exported:
        field = f"target.programs.{name}"
        exported = load(getattr(target.programs, name), field, target.jax_version)
        check_call(exported, arguments + data_types, results, field, limits)
        return exported

    single = program("density", [position], [_floats(), position])
    recorder = program(
        "record", [position], [ShapeDtypeStruct(v.shape, v.dtype) for v in layout.variables]
    )
    inverse = program("unconstrain", [_floats(*v.shape) for v in parameters], [position])
    batched = None
    if target.programs.batched_density is not None:
        field = "target.programs.batched_density"
        batched = load(target.programs.batched_density, field, target.jax_version)
    density = _vectorise(with_series(single), batched, layout.dimension, data_types, limits)
    guarded = may_loop(single)

    def value_and_grad(position: Vector, data: Data) -> tuple[jax.Array, jax.Array]:
        # A model's loops need not end on NaN, nor its branches pass it on.
        safe = jnp.where(jnp.isfinite(position), position, 0) if guarded else position
        value, gradient = density(safe, *(data[name] for name in names))
        return value + (0 * position).sum(), gradient

    def record(position: Vector, data: Data) -> dict[str, jax.Array]:
        values = recorder.call(position, *(data[name] for name in names))
        return {v.name: value for v, value in zip(layout.variables, values, strict=True)}

    compiled_inverse, compiled_record = jax.jit(inverse.call), jax.jit(record)
    edges = [0, *accumulate(parameter.coordinates for parameter in parameters)]
    return Model(
        key=_key(target),
        layout=layout,
        data=data,
        value_and_grad=value_and_grad,
        record=record,
        unconstrain=partial(
            _unconstrain,
            parameters,
            lambda values: compiled_inverse(*values, *data.values())[0],
            lambda position: compiled_record(position, data),
        ),
        spans={p.name: slice(*ends) for p, ends in zip(parameters, pairwise(edges), strict=True)},
        seeds=target.seeds.unpack() if target.seeds else None,
        vectorises=batched is not None,
    )


def _floats(*shape: int) -> ShapeDtypeStruct:
    return ShapeDtypeStruct(shape, np.float64)


def _key(target: ExportedTarget) -> str:
    structure = target.model_dump_json(
        include={"programs": True, "variables": True, "data": {"__all__": {"dtype", "shape"}}}
    )
    return f"exported {hashlib.sha256(structure.encode()).hexdigest()}"


def _vectorise(
    single: Exported,
    batched: Exported | None,
    dimension: int,
    data_types: Sequence[ShapeDtypeStruct],
    limits: Limits,
) -> _Density:
    """JAX cannot `vmap` an exported function, so a batch goes to the batched one, or to a loop."""

    @cache
    def fits(width: int) -> bool:
        if batched is None:
            return False
        positions = _floats(width, dimension)
        try:
            check_call(batched, [positions, *data_types], [_floats(width), positions], "", limits)
        except SpecError:
            return False
        return True

    def over(axes: int) -> _Density:
        @jax.custom_batching.custom_vmap
        def density(positions: jax.Array, *data: jax.Array) -> tuple[jax.Array, jax.Array]:
            if not axes:
                return single.call(positions, *data)
            rows = positions.reshape(-1, dimension)
            if batched and fits(len(rows)):
                values, gradients = batched.call(rows, *data)
            else:
                values, gradients = jax.lax.map(lambda row: single.call(row, *data), rows)
            return values.reshape(positions.shape[:-1]), gradients.reshape(positions.shape)

        @density.def_vmap
        def _(width: int, mapped: list[bool], positions: jax.Array, *data: jax.Array) -> Any:
            # A batched `cond` or `switch` broadcasts its operands, so every row is the same data.
            shared = [
                a[0] if is_mapped else a for a, is_mapped in zip(data, mapped[1:], strict=True)
            ]
            return over(axes + 1)(positions, *shared), (mapped[0], mapped[0])

        return density

    return over(0)


def _unconstrain(
    parameters: Sequence[ExportedVariable],
    inverse: Callable[[list[np.ndarray]], jax.Array],
    record: Callable[[np.ndarray], Mapping[str, jax.Array]],
    values: Values,
    field: str,
) -> np.ndarray:
    given = read_values({p.name: tuple(p.shape) for p in parameters}, values, field)
    left_out = [p.name for p in parameters if p.name not in given]
    position = np.array(inverse([given.get(p.name, np.full(p.shape, np.nan)) for p in parameters]))
    owners = np.repeat(np.arange(len(parameters)), [p.coordinates for p in parameters])
    position[~np.array([p.name in given for p in parameters])[owners]] = np.nan
    # An inverse transform accepts some values that are outside the support, such as weights that
    # do not sum to one; these do not come back.
    returned = record(np.where(np.isfinite(position), position, 0.5))
    for index, parameter in enumerate(parameters):
        if (value := given.get(parameter.name)) is None:
            continue
        slack = 0 if parameter.integer_bounds else 1e-5
        if not np.isfinite(position[owners == index]).all() or not np.allclose(
            returned[parameter.name], value, rtol=slack, atol=slack
        ):
            kind = "whole number" if parameter.integer_bounds else "value"
            hint = f", and any of {left_out[:10]} that its bounds depend on" if left_out else ""
            raise SpecError(
                f"{field}.{parameter.name}",
                f"is outside the parameter's support, or on its edge: give a {kind} inside{hint}",
            )
    return position
