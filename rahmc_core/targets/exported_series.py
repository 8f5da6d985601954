"""Puts our vectorised functions in place of XLA's scalar ones in an exported module."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.export import Exported
from jax.extend.mlir import ir
from jax.interpreters import mlir

from rahmc_core.targets.exported_module import operations
from rahmc_core.targets.vectorised import error_function, logarithms, trigonometry
from rahmc_core.targets.vectorised.series import FEWEST_ENTRIES

# Each operation's stand-in, and which of its results.
_SERIES: dict[str, tuple[Callable[[jax.Array], object], int]] = {
    "stablehlo.log": (logarithms.log, 0),
    "stablehlo.log_plus_one": (logarithms.log1p, 0),
    "stablehlo.sine": (trigonometry.sine_and_cosine, 0),
    "stablehlo.cosine": (trigonometry.sine_and_cosine, 1),
    "chlo.erf": (error_function.erf, 0),
}


def with_series(exported: Exported) -> Exported:
    with mlir.make_ir_context(), ir.Location.unknown():
        module: Any = exported.mlir_module(serialized=False)
        callees: dict[tuple[object, ...], str] = {}
        calls: dict[tuple[object, ...], Any] = {}
        found = [own for own in operations(module.operation) if _gains(own)]
        for operation in reversed(found):  # in the order of the text, so a call precedes its uses
            (series, place), (argument,) = _SERIES[operation.name], operation.operands
            if (kind := (series, *argument.type.shape)) not in callees:
                callees[kind] = _define(module, series, argument.type.shape, len(callees))
            if (use := (series, argument, operation.block)) not in calls:
                calls[use] = ir.Operation.create(
                    "func.call",
                    [argument.type] * (2 if series is trigonometry.sine_and_cosine else 1),
                    [argument],
                    {"callee": ir.FlatSymbolRefAttr.get(callees[kind])},
                    ip=ir.InsertionPoint(operation),
                )
            operation.result.replace_all_uses_with(calls[use].results[place])
        if not found:
            return exported
        for operation in found:
            operation.erase()
        return dataclasses.replace(exported, mlir_module_serialized=mlir.module_to_bytecode(module))


def _gains(operation: Any) -> bool:
    if operation.name not in _SERIES:
        return False
    kind = operation.result.type
    fixed = kind.has_static_shape and str(kind.element_type) == "f64"
    return bool(fixed and np.prod(kind.shape) >= FEWEST_ENTRIES)


def _define(
    module: ir.Module, series: Callable[[jax.Array], object], shape: list[int], number: int
) -> str:
    text = jax.jit(series).lower(jax.ShapeDtypeStruct(shape, np.float64)).as_text()
    return mlir.merge_mlir_modules(module, f"series_{number}", ir.Module.parse(text))
