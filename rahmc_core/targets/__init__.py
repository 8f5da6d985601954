"""From a target as a job gives it to a model that can be sampled."""

from types import MappingProxyType

from rahmc_core.runtime.model import Model
from rahmc_core.spec.exported import ExportedTarget
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.likelihood import LikelihoodTarget
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.observations import any_observed
from rahmc_core.spec.stan import StanTarget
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
from rahmc_core.targets.likelihood import build_likelihood, inspect_likelihood
from rahmc_core.targets.plugin import build_plugin, inspect_plugin
from rahmc_core.targets.plugin_source import Plugins
from rahmc_core.targets.stan.model import build_stan
from rahmc_core.targets.stan.trial import inspect_stan

__all__ = [
    "build_model",
    "builtin_catalogue",
    "evaluate",
    "inspect_target",
]

_DEFAULT_LIMITS = Limits()
_NO_PLUGINS: Plugins = MappingProxyType({})


def inspect_target(
    target: Target, limits: Limits = _DEFAULT_LIMITS, plugins: Plugins = _NO_PLUGINS
) -> Layout:
    """All checks but those that compile, or load a user's code here. Raises SpecError."""
    layout = _layout(target, limits, plugins)
    if layout.observations is not None:
        return layout
    return layout.model_copy(update={"observations": any_observed(getattr(target, "data", {}))})


def _layout(target: Target, limits: Limits, plugins: Plugins) -> Layout:
    if isinstance(target, ExpressionTarget):
        return Definition(target, limits).layout
    if isinstance(target, BuiltinTarget):
        return inspect_builtin(target, limits)
    if isinstance(target, ExportedTarget):
        return inspect_exported(target, limits)
    if isinstance(target, StanTarget):
        return inspect_stan(target, limits)
    if isinstance(target, LikelihoodTarget):
        return inspect_likelihood(target, limits, plugins)
    return inspect_plugin(target, limits, plugins)


def build_model(
    target: Target, limits: Limits = _DEFAULT_LIMITS, plugins: Plugins = _NO_PLUGINS
) -> Model:
    if isinstance(target, ExpressionTarget):
        return build_expression(Definition(target, limits))
    if isinstance(target, BuiltinTarget):
        return build_builtin(target, limits)
    if isinstance(target, ExportedTarget):
        return build_exported(target, limits)
    if isinstance(target, StanTarget):
        return build_stan(target, limits)
    if isinstance(target, LikelihoodTarget):
        return build_likelihood(target, limits, plugins)
    return build_plugin(target, limits, plugins)
