"""Field types shared by every part of a job."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, Strict

Integer = Annotated[int, Strict()]
Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Flag = Annotated[bool, Strict()]
Matrix = list[list[Number]]


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid")
