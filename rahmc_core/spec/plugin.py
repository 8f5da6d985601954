"""A target computed by Python code that the operator listed."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rahmc_core.spec.arrays import Array
from rahmc_core.spec.base import Spec
from rahmc_core.spec.parameters import Name, Parameter


class PluginTarget(Spec):
    """A NumPy function on the server, called with each parameter and datum as a keyword."""

    kind: Literal["plugin"]
    name: str = Field(
        max_length=200,
        description="One of the plugins that `GET /targets` lists.",
        examples=["schools"],
    )
    parameters: dict[Name, Parameter] = Field(
        min_length=1,
        description="The unknowns, by name.",
        examples=[{"mu": {}, "sigma": {"lower": 0}}],
    )
    data: dict[str, Array] = Field(
        {}, description="Numbers or nested lists, by name.", examples=[{"y": [1.2, 0.4, 2.1]}]
    )

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        for name in self.parameters:
            if name in self.data:
                raise ValueError(f"'{name}' is both a parameter and data: rename one")
        return self
