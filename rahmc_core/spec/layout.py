"""The names and shapes of what a job records."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from rahmc_core.spec.base import Json
from rahmc_core.spec.normalisation import Normalisation


class Variable(BaseModel):
    """One recorded array."""

    name: str
    shape: tuple[int, ...] = Field(description="The shape of one draw.")
    dtype: Literal["float64", "int64", "bool"] = "float64"
    role: Literal["parameter", "derived", "log_likelihood", "statistic"] = "parameter"
    dims: tuple[str, ...] | None = Field(None, description="A name for each axis of `shape`.")
    periodic: tuple[Json, Json] | None = Field(
        None, description="The ends that are joined: numbers, or lists that broadcast to `shape`."
    )
    integer_bounds: tuple[Json, Json] | None = Field(
        None,
        description="Of a parameter that is the floor of its coordinates: its least and greatest "
        "values, which broadcast to `shape`. Null within stands for no bound.",
    )

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """`integer_bounds` in its shape, infinite where there is none."""
        lower, upper = (
            np.broadcast_to(
                np.where(np.isnan(own := np.array(end, float)), missing, own), self.shape
            )
            for end, missing in zip(
                self.integer_bounds or (None, None), (-np.inf, np.inf), strict=True
            )
        )
        return lower, upper


class Observed(BaseModel):
    """Data that go into ArviZ's container beside the draws."""

    values: Json = Field(description="A number or nested lists; an infinity is `Inf` or `-Inf`.")
    dims: tuple[str, ...] | None = None
    shape: tuple[int, ...] | None = Field(None, description="Only of an array with no entries.")


class Layout(BaseModel):
    """The shape of a target's results; known without loading or compiling any code.

    Names are unique: a pointwise log likelihood of `y` is named `log_likelihood.y`.
    """

    dimension: int = Field(description="The number of unconstrained coordinates.")
    variables: list[Variable]
    coords: dict[str, list[Json]] = Field({}, description="Labels along each named axis.")
    coord_types: dict[str, str] = Field(
        {}, description="For axes labelled by dates, periods or tuples, which `coords` has as text."
    )
    observed_data: dict[str, Observed] = {}
    constant_data: dict[str, Observed] = {}
    observations: dict[str, str] | None = Field(
        None, description="A digest of each observed array. Null if an earlier release stored it."
    )
    normalisation: Normalisation = Normalisation()
    left_out: str | None = Field(None, description="What the model defines that is not recorded.")

    def integer_parameters(self) -> list[str]:
        return [variable.name for variable in self.variables if variable.integer_bounds]
