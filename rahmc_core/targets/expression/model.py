"""The model that a definition describes."""

import hashlib
from collections.abc import Mapping

import jax

from rahmc_core.runtime.arrays import Vector
from rahmc_core.runtime.model import Data, Model
from rahmc_core.targets.expression.definition import Definition
from rahmc_core.targets.expression.program import Program


def build_expression(definition: Definition) -> Model:
    space, layout, recorded = definition.space, definition.layout, definition.recorded
    program = Program([definition.log_density, *recorded.values()])

    def user_density(values: Mapping[str, jax.Array], data: Data) -> jax.Array:
        return program.run([definition.log_density], values, data)[0]

    def log_density(position: Vector, data: Data) -> jax.Array:
        values, log_jacobian = space.constrain(position, data)
        return user_density(values, data) + log_jacobian

    def record(position: Vector, data: Data) -> dict[str, jax.Array]:
        values, _ = space.constrain(position, data)
        values |= zip(recorded, program.run(list(recorded.values()), values, data), strict=True)
        return {v.name: values[v.name].astype(v.dtype) for v in layout.variables}

    structure = f"expression {program.key} {space.key} {layout.variables}"
    return Model(
        key=hashlib.sha256(structure.encode()).hexdigest(),
        layout=layout,
        data=space.data | program.data,
        value_and_grad=jax.value_and_grad(log_density),
        record=record,
        unconstrain=space.unconstrain,
        spans=space.spans,
        user_density=jax.value_and_grad(user_density),
    )
