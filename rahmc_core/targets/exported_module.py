"""Loads a serialised module and refuses one that does more than compute. For workers only."""

import base64
import math
from collections.abc import Iterator, Sequence
from typing import Any

import jax
from jax.export import Exported
from jax.extend.mlir import ir, refine_polymorphic_shapes
from jax.interpreters import mlir

from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.limits import Limits

# A custom call can name any native routine in the process, Python callbacks among them.
_LAPACK = {
    "sdcz": ("potrf", "trsm", "getrf", "geqrf", "geev", "gesdd", "gehrd", "gees", "gtsv"),
    "sd": ("orgqr", "syevd", "sytrd"),
    "cz": ("ungqr", "heevd", "hetrd"),
}
_ALLOWED_CALLS = {
    *(
        f"lapack_{precision}{routine}_ffi"
        for precisions, routines in _LAPACK.items()
        for precision in precisions
        for routine in routines
    ),
    "cpu_lgamma_ffi",
    "cpu_digamma_ffi",
    "shape_assertion",
    "stablehlo.dynamic_reduce_window",
    "stablehlo.dynamic_top_k",
    "mhlo.erf",
    "mhlo.topk",
    "Sharding",
    "AllocateBuffer",
}
_ALLOWED_DIALECTS = {"builtin", "func", "stablehlo", "chlo", "sdy"}
_HOST_OPERATIONS = {f"stablehlo.{name}" for name in ("infeed", "outfeed", "send", "recv")}
_LOOPS = {"stablehlo.while", "stablehlo.custom_call"}


def load(encoded: str, field: str, jax_version: str) -> Exported:
    try:
        exported = jax.export.deserialize(bytearray(base64.b64decode(encoded)))
        with mlir.make_ir_context():
            _check_operations(exported.mlir_module(serialized=False), field)
    except SpecError:
        raise
    except Exception as error:  # damaged bytes fail in many ways
        mend = "export the model again"
        if jax_version != jax.__version__:
            mend += f" with the service's JAX (pip install jax=={jax.__version__})"
        raise SpecError(
            field, f"cannot be loaded ({_first_line(error)}): {mend}; it came from {jax_version}"
        ) from None
    if "cpu" not in exported.platforms or exported.nr_devices != 1:
        raise SpecError(field, "must be exported for one device of the platform 'cpu'")
    if exported.ordered_effects or exported.unordered_effects:
        raise SpecError(field, "has side effects: remove printing and callbacks from the model")
    return exported


def check_call(
    exported: Exported,
    arguments: Sequence[jax.ShapeDtypeStruct],
    results: Sequence[jax.ShapeDtypeStruct],
    field: str,
    limits: Limits,
) -> None:
    """That `arguments` give `results`, by way of no array above the limit. Allocates nothing."""
    try:
        lowered = jax.jit(exported.call).lower(*arguments)
        module: Any = lowered.compiler_ir()
        if exported.uses_global_constants:
            refined = refine_polymorphic_shapes(
                mlir.module_to_bytecode(module),
                enable_shape_assertions=True,
                validate_static_shapes=True,
                enable_shardy=jax.config.values["jax_use_shardy_partitioner"],
            )
            module = ir.Module.parse(refined, module.context)
    except Exception as error:
        raise SpecError(
            field, f"does not take the declared arguments ({_first_line(error)}): export it again"
        ) from None
    found = lowered.out_info
    if not isinstance(found, tuple) or _types(found) != _types(results):
        raise SpecError(
            field,
            f"returns {_types(jax.tree.leaves(found))}, not the declared {_types(results)}: "
            "export it again",
        )
    _check_sizes(module, field, limits)


def may_loop(exported: Exported) -> bool:
    """Whether it holds a loop, or calls a native routine, which may hold one."""
    with mlir.make_ir_context():
        module: Any = exported.mlir_module(serialized=False)
        return any(operation.name in _LOOPS for operation in operations(module.operation))


def _check_operations(module: ir.Module, field: str) -> None:
    for operation in operations(module.operation):
        name = operation.name
        if name == "stablehlo.custom_call":
            name = operation.attributes["call_target_name"].value
            allowed = name in _ALLOWED_CALLS
        else:
            allowed = name.split(".")[0] in _ALLOWED_DIALECTS and name not in _HOST_OPERATIONS
        if not allowed:
            raise SpecError(
                field,
                f"calls {name[:80]!r}, which is not among the routines that this service allows: "
                "write that step with jax.numpy, or ask the operator to run it as a plugin",
            )


def _check_sizes(module: ir.Module, field: str, limits: Limits) -> None:
    types = {result.type for op in operations(module.operation) for result in op.results}
    for tensor in types:
        if not isinstance(tensor, ir.ShapedType):
            continue
        if not tensor.has_static_shape:
            raise SpecError(field, "makes an array whose size is not fixed: export it again")
        if math.prod(tensor.shape) > limits.max_array_elements:
            raise SpecError(
                field,
                f"makes an array shaped {list(tensor.shape)}, above the limit max_array_elements "
                f"({limits.max_array_elements}): look for an unintended broadcast",
            )


def operations(root: Any) -> Iterator[Any]:
    """All within `root`, and those of each block from last to first."""
    pending = [root]
    while pending:
        yield (operation := pending.pop())
        for region in operation.regions:
            for block in region.blocks:
                pending.extend(child.operation for child in block.operations)


def _types(arrays: Sequence[Any]) -> str:
    return ", ".join(
        f"{getattr(array, 'dtype', None)}{list(getattr(array, 'shape', ()))}" for array in arrays
    )


def _first_line(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:200]}"
