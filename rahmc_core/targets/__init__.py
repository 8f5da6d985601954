"""From a target as a job gives it to a model that can be sampled."""

from collections.abc import Mapping
from types import MappingProxyType

from rahmc_core.runtime.model import Model
from rahmc_core.spec.exported import ExportedTarget
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.targets import BuiltinTarget, ExpressionTarget, Target
from rahmc_core.targets.builtin import (
    build_builtin,
    builtin_catalogue,
    inspect_builtin,
)
from rahmc_core.targets.evaluation import evaluate
from rahmc_core.targets.exported import build_exported, inspect_exported
from rahmc_core.targets.expression.definition import Definition
from rahmc_core.targets.expression.model import build_expression
from rahmc_core.targets.plugin import build_plugin, inspect_plugin

__all__ = [
    "build_model",
    "builtin_catalogue",
    "evaluate",
    "inspect_target",
]

_DEFAULT_LIMITS = Limits()
_NO_PLUGINS: Mapping[str, str] = MappingProxyType({})


def inspect_target(
    target: Target, limits: Limits = _DEFAULT_LIMITS, plugins: Mapping[str, str] = _NO_PLUGINS
) -> Layout:
    """Every check that needs no compiling, and no loading of a user's code. Raises SpecError."""
    if isinstance(target, ExpressionTarget):
        return Definition(target, limits).layout
    if isinstance(target, BuiltinTarget):
        return inspect_builtin(target, limits)
    if isinstance(target, ExportedTarget):
        return inspect_exported(target, limits)
    return inspect_plugin(target, limits, plugins)


def build_model(
    target: Target, limits: Limits = _DEFAULT_LIMITS, plugins: Mapping[str, str] = _NO_PLUGINS
) -> Model:
    """`plugins` maps each allowed name to "module:function" or "/path/file.py:function"."""
    if isinstance(target, ExpressionTarget):
        return build_expression(Definition(target, limits))
    if isinstance(target, BuiltinTarget):
        return build_builtin(target, limits)
    if isinstance(target, ExportedTarget):
        return build_exported(target, limits)
    return build_plugin(target, limits, plugins)
