"""The densities that a job can sample."""

import re
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rahmc_core.spec.arrays import Array
from rahmc_core.spec.base import Json, JsonObject, Spec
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
    labels: dict[str, list[str]] = Field(
        {},
        description="For data that number groups from 0: the groups' names. Data given as text "
        "are numbered in sorted order, and get these.",
        examples=[{"site": ["leeds", "bath"]}],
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

    @model_validator(mode="before")
    @classmethod
    def _number_groups(cls, given: Json) -> Json:
        data, labels = (
            given.get(n, {}) if isinstance(given, dict) else 0 for n in ("data", "labels")
        )
        if not (isinstance(data, dict) and isinstance(labels, dict)):
            return given
        for name, values in data.items():
            if _is_text(values):
                numbers = {label: number for number, label in enumerate(sorted(set(values)))}
                data = data | {name: [numbers[label] for label in values]}
                labels = labels | {name: list(numbers)}
        return given | {"data": data, "labels": labels}

    @model_validator(mode="after")
    def _labels_fit(self) -> Self:
        for name, labels in self.labels.items():
            codes = self.data.get(name)
            if codes is None or not np.isin(codes, np.arange(len(labels))).all():
                raise ValueError(
                    f"labels.{name[:100]} names {len(labels)} groups: give data of that name "
                    "that number them from 0"
                )
        return self


def _is_text(values: Json) -> bool:
    """Numbers in quotes are a mistake, and are left to be refused."""
    texts = isinstance(values, list) and all(isinstance(value, str) for value in values)
    return texts and not all(re.fullmatch(r"[-+\d.eE ]*", value) for value in values)


Target = Annotated[
    BuiltinTarget
    | ExpressionTarget
    | ExportedTarget
    | StanTarget
    | PluginTarget
    | LikelihoodTarget,
    Field(discriminator="kind"),
]
