"""A Stan program and its data."""

from typing import Literal

from pydantic import Field

from rahmc_core.spec.base import JsonObject, Spec


class StanTarget(Spec):
    """Its parameters, transformed parameters and generated quantities are recorded."""

    kind: Literal["stan"]
    code: str = Field(
        description="The whole program, with no `#include`.",
        examples=["parameters { real x; } model { target += normal_lpdf(x | 0, 1); }"],
    )
    data: JsonObject = Field({}, description="In Stan's JSON format.")
