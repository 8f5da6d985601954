"""What can be said of a target apart from any job."""

from pydantic import BaseModel, Field

from rahmc_core.spec.base import JsonObject


class BuiltinInfo(BaseModel):
    name: str
    description: str = Field(description="Section numbers are those of the RAHMC paper.")
    options: JsonObject = Field(description="A JSON schema, with a default for each option.")


class Unconstrained(BaseModel):
    """The point as the sampler sees it."""

    position: list[float]
    log_density: float | None = Field(description="With the Jacobian; `lp` in a job's draws.")
    gradient: list[float | None]


class Evaluation(BaseModel):
    """A number that is not finite is null, and `problems` says what it was."""

    log_density: float | None = Field(description="As you wrote it, unless `includes_jacobian`.")
    gradient: JsonObject | None = Field(
        description="By parameter, on your scale, treating every entry as free. Null if the "
        "target offers only its unconstrained gradient."
    )
    includes_jacobian: bool = Field(
        description="True if the target offers only its unconstrained density."
    )
    derived: JsonObject = Field(description="The other recorded values, by name.")
    unconstrained: Unconstrained
    problems: list[str] = Field(description="Why a chain could not start here, if it could not.")
