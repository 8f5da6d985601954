"""The densities that a job can sample."""

from typing import Annotated, Literal

from pydantic import Field

from rahmc_core.spec.arrays import Array
from rahmc_core.spec.base import JsonObject, Spec
from rahmc_core.spec.exported import ExportedTarget
from rahmc_core.spec.likelihood import LikelihoodTarget
from rahmc_core.spec.parameters import Name, Parameters
from rahmc_core.spec.plugin import PluginTarget
from rahmc_core.spec.stan import StanTarget


class BuiltinTarget(Spec):
    """A ready-made density of one vector, `q`."""

    kind: Literal["builtin"]
    name: str = Field(description="One of those that `GET /targets` lists.", examples=["bimodal"])
    options: JsonObject = Field(
        {}, description="Every option has a default.", examples=[{"dim": 3}]
    )


class ExpressionTarget(Spec):
    """A log density written in a subset of Python, with NumPy's broadcasting."""

    kind: Literal["expression"]
    parameters: Parameters
    data: dict[str, Array] = Field(
        {}, description="Numbers or nested lists, by name.", examples=[{"y": [1.2, 0.4, 2.1]}]
    )
    derived: dict[Name, str] = Field(
        {},
        description="Named expressions, which may use each other in any order. They are recorded "
        "with the draws, unless the name starts with `_`.",
        examples=[{"variance": "sigma**2"}],
    )
    log_density: str = Field(
        description="A scalar, up to a constant, on the parameters' own scale.",
        examples=["sum(normal_logpdf(y, mu, sigma)) + exponential_logpdf(sigma, 1)"],
    )
    log_likelihood: str | None = Field(
        None,
        description="One entry for each observation, recorded for `arviz.loo`. It is not added to "
        "`log_density`.",
        examples=["normal_logpdf(y, mu, sigma)"],
    )


Target = Annotated[
    BuiltinTarget
    | ExpressionTarget
    | ExportedTarget
    | StanTarget
    | PluginTarget
    | LikelihoodTarget,
    Field(discriminator="kind"),
]
