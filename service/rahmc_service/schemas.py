"""The bodies of requests and replies, beyond the core's job, layout and summary."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt

from rahmc_core.diagnostics.schema import StopReason
from rahmc_core.runtime.tasks import Stage
from rahmc_core.spec.base import Integer, Spec
from rahmc_core.spec.descriptions import BuiltinInfo
from rahmc_core.spec.targets import Target

State = Literal["queued", "running", "succeeded", "failed", "cancelled"]
FailureCode = Literal[
    "invalid_job",
    "sampling_failed",
    "worker_crashed",
    "worker_hung",
    "storage_failed",
    "internal_error",
]


class Failure(BaseModel):
    code: FailureCode
    message: str = Field(description="What went wrong and what to do.")


class ChainProgress(BaseModel):
    chain: int = Field(description="Numbered from 0.")
    warmup: int = Field(description="Warm-up iterations done.", examples=[1000])
    draws: int = Field(description="Draws stored.", examples=[420])


class Status(BaseModel):
    """A job and how far it has come."""

    id: str = Field(examples=["3f9c2a71d4e8b605"])
    name: str | None = Field(description="The label that the job was given.")
    state: State
    stage: Stage | None = Field(description="While running: what the slowest chain is doing.")
    stage_done: float | None = Field(None, description="While running: the share of that stage.")
    seconds_left: float | None = Field(None, description="An estimate for that stage, if any.")
    calls: int = Field(0, description="Of the density or its gradient, in all stages so far.")
    best_log_density: float | None = Field(None, description="The highest that has been found.")
    modes_found: int | None = Field(None, description="By the search so far.")
    error: Failure | None = Field(description="Why the job failed.")
    waiting: str | None = Field(None, description="Why it has no worker, if that is known.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    seconds: float = Field(0, description="Spent running: not queued, nor ended and then extended.")
    kind: str = Field(description="The kind of target.", examples=["expression"])
    seed: int = Field(description="The seed given or drawn.", examples=[1])
    chains: int = Field(examples=[4])
    warmup: int = Field(examples=[1000])
    draws: int = Field(
        description="The draws wanted per chain. `extend` and `stop` change it.", examples=[1000]
    )
    kept_draws: int = Field(
        description="The draws that every chain has: those that can be read.", examples=[420]
    )
    thin: int = Field(examples=[1])
    converged: bool | None = Field(description="The summary's verdict, once the job has succeeded.")
    stopped_by: StopReason | None = Field(description="With `stop`: what ended the job.")
    progress: list[ChainProgress]
    environment: dict[str, Any] | None = Field(
        description="The workers' CPU type and library versions. Under the same ones, the same "
        "job and seed give the same draws. Values that changed on the way are joined by ` | `."
    )

    @property
    def ended(self) -> bool:
        return self.state not in ("queued", "running")


class JobPage(BaseModel):
    jobs: list[Status] = Field(description="Newest first.")
    next_cursor: str | None = Field(description="Pass as `cursor` for older jobs; null at the end.")


class Extension(Spec):
    draws: Integer = Field(ge=1, description="Further draws per chain.", examples=[1000])


class DrawsQuery(Spec):
    format: Literal["json", "npz", "csv", "netcdf"] = Field(
        "json", description="`netcdf` opens in ArviZ; `csv` has a row for each chain and draw."
    )
    var: list[str] = Field([], description="A variable's name. May repeat; all by default.")
    chain: list[NonNegativeInt] = Field([], description="From 0. May repeat; all by default.")
    start: NonNegativeInt = Field(0, description="The index of the first draw.")
    stop: NonNegativeInt | None = Field(
        None, description="One past the index of the last draw. Draws not yet made are left out."
    )


class Draws(BaseModel):
    """Draws as JSON. A number that is not finite is null."""

    start: int = Field(description="The index of the first draw.")
    stop: int = Field(description="One past the index of the last.")
    chains: list[int]
    variables: dict[str, list[Any]] = Field(
        description="Nested lists shaped (chain, draw, ...).",
        examples=[{"x": [[0.3, -1.2], [0.8, 0.1]]}],
    )


class Point(Spec):
    """A target and where to evaluate it."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "target": {
                        "kind": "expression",
                        "parameters": {"x": {}},
                        "log_density": "-x**2 / 2",
                    },
                    "point": {"x": 1.5},
                }
            ]
        }
    )

    target: Target = Field(description="The density, as in a job.")
    point: dict[str, Any] = Field(description="A value for every parameter, on your scale.")


class Catalogue(BaseModel):
    targets: list[BuiltinInfo] = Field(description="The built-in targets.")
    plugins: list[str] = Field(description="The plugins that the operator has listed.")


class Health(BaseModel):
    status: Literal["ok"] = "ok"
    version: str = Field(examples=["0.1.0"])
    workers: int = Field(description="Workers that are ready.", examples=[8])


class Fault(BaseModel):
    field: str | None = Field(
        description="The dotted path, query parameter or header at fault.",
        examples=["target.log_density"],
    )
    message: str = Field(description="What is wrong and how to mend it.")


class Problem(BaseModel):
    """The body of every error."""

    detail: list[Fault]
