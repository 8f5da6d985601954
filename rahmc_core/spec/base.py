"""Field types shared by every part of a job."""

from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, Strict

Integer = Annotated[int, Strict()]
Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Flag = Annotated[bool, Strict()]
Matrix = list[list[Number]]
# What crosses a boundary as JSON: a request, a stored report, a packed state's header.
Json: TypeAlias = Any
JsonObject = dict[str, Json]


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid")
