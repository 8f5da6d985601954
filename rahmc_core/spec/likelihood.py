"""A likelihood and a prior transform in plain Python, which the operator listed."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rahmc_core.spec.arrays import MAX_AXES
from rahmc_core.spec.base import Number, Spec
from rahmc_core.spec.parameters import Name


class LikelihoodTarget(Spec):
    """What `from_likelihood` gives. The service must list the same as a plugin."""

    kind: Literal["likelihood"]
    name: str = Field(max_length=200, description="One of the plugins that `GET /targets` lists.")
    parameters: list[Name] = Field(
        min_length=1, max_length=512, description="A name for each side of the unit cube."
    )
    periodic: dict[Name, tuple[Number, Number]] = Field(
        {}, description="The ends that are joined, for each parameter that is an angle."
    )
    integers: list[Name] = Field([], description="The parameters whose priors are discrete.")
    extras: dict[Name, Annotated[list[Annotated[int, Field(ge=0)]], Field(max_length=MAX_AXES)]] = (
        Field({}, description="The shape of each value that comes with the log-likelihood.")
    )

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if len({*self.parameters, *self.extras}) < len(self.parameters) + len(self.extras):
            raise ValueError("a name occurs twice in `parameters` and `extras`: rename one")
        if not set(self.integers) <= set(self.parameters):
            raise ValueError("`integers` must hold names from `parameters`")
        for name, (lower, upper) in self.periodic.items():
            if name not in self.parameters or lower >= upper:
                raise ValueError(f"periodic.{name} must name a parameter, with its lower end first")
        return self
