"""Ready-made densities of one vector, `q`, each with an exact sampler."""

import inspect
from collections.abc import Mapping

import numpy as np
from pydantic import ValidationError

from rahmc_core.runtime.model import Model
from rahmc_core.spec.base import Json
from rahmc_core.spec.descriptions import BuiltinInfo
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import over_limit, printable, suggest
from rahmc_core.spec.layout import Layout, Variable
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.targets import BuiltinTarget
from rahmc_core.targets.builtin import gaussians, paper, shells
from rahmc_core.targets.builtin.base import Builtin
from rahmc_core.targets.expression.definition import Definition
from rahmc_core.targets.expression.model import build_expression

_BUILTINS: dict[str, type[Builtin]] = {
    "gaussian": gaussians.Gaussian,
    "gaussian_mixture": gaussians.GaussianMixture,
    "bivariate_anisotropic": paper.BivariateAnisotropic,
    "bimodal": paper.Bimodal,
    "twenty_modes": paper.TwentyModes,
    "funnel": paper.Funnel,
    "concentric_shells": shells.ConcentricShells,
    "nested_shells": shells.NestedShells,
    "anisotropic": paper.Anisotropic,
}


def builtin_catalogue() -> list[BuiltinInfo]:
    return [
        BuiltinInfo(
            name=name,
            description=" ".join((inspect.getdoc(kind) or "").split()),
            options=kind.model_json_schema(),
        )
        for name, kind in _BUILTINS.items()
    ]


def exact_draws(name: str, count: int, seed: int, **options: Json) -> np.ndarray:
    """Independent draws of `q`, shaped (count, dimension)."""
    return _configure(name, options).draw(np.random.default_rng(seed), count)


def inspect_builtin(target: BuiltinTarget, limits: Limits) -> Layout:
    builtin = _within_limits(target, limits)
    variables = [Variable(name="q", shape=(builtin.dimension,))]
    if builtin.is_mixture:
        variables.append(Variable(name="component", shape=(), dtype="int64", role="derived"))
    return Layout(dimension=builtin.dimension, variables=variables, observations={})


def build_builtin(target: BuiltinTarget, limits: Limits) -> Model:
    builtin = _within_limits(target, limits)
    # The operator's limits on text are for users' expressions, not for ours.
    own = Limits(
        max_dimension=builtin.dimension,
        max_array_elements=max(limits.max_array_elements, Limits().max_array_elements),
    )
    return build_expression(Definition(builtin.expression(), own))


def _within_limits(target: BuiltinTarget, limits: Limits) -> Builtin:
    builtin = _configure(target.name, target.options)
    field = "target.options.dim" if "dim" in target.options else "target.options"
    for limit, size, what in [
        ("max_dimension", builtin.dimension, "the dimension is too large"),
        ("max_array_elements", builtin.largest_array, "the target's arrays are too large"),
    ]:
        if size > getattr(limits, limit):
            raise SpecError(field, over_limit(what, limit, getattr(limits, limit)))
    return builtin


def _configure(name: str, options: Mapping[str, Json]) -> Builtin:
    if name not in _BUILTINS:
        message = f"there is no built-in target '{printable(name)}': {suggest(name, _BUILTINS)}"
        raise SpecError("target.name", message)
    kind = _BUILTINS[name]
    for option in options:
        if option not in kind.model_fields:
            raise SpecError(
                f"target.options.{printable(option)}",
                f"{name} has no such option: {suggest(option, kind.model_fields)}",
            )
    try:
        with np.errstate(all="ignore"):
            return kind.model_validate(options)
    except ValidationError as error:
        first = error.errors()[0]
        field = ".".join(["target.options", *map(str, first["loc"])])
        raise SpecError(field, first["msg"].removeprefix("Value error, ")) from None
