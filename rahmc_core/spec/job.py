"""A whole job."""

import secrets
from typing import Self

from pydantic import ConfigDict, Field, model_validator

from rahmc_core.spec.base import Flag, Integer, Json, JsonObject, Number, Spec
from rahmc_core.spec.sampler import Sampler
from rahmc_core.spec.targets import Target


class Stop(Spec):
    """Keep sampling after `draws` until the goals are met or a limit is reached."""

    ess: Number | None = Field(
        None,
        gt=0,
        description="The least bulk and tail ESS, over all chains. 100 per island by default.",
    )
    r_hat: Number = Field(1.01, gt=1, description="The largest R-hat.")
    max_draws: Integer | None = Field(
        None, ge=1, description="The most draws per chain. 100 times `draws` by default."
    )
    max_seconds: Number | None = Field(
        None, gt=0, description="The longest that the job may run, not counting time queued."
    )
    max_calls: Integer | None = Field(
        None, ge=1, description="The most calls of the density or its gradient, in all stages."
    )


class Job(Spec):
    """A target and how to sample it. Only `target` is required."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "target": {
                        "kind": "expression",
                        "parameters": {"x": {}},
                        "log_density": "logaddexp(normal_logpdf(x, -9, 1), normal_logpdf(x, 9, 2))",
                    },
                    "seed": 1,
                }
            ]
        }
    )

    target: Target = Field(description="The density to sample.")
    name: str | None = Field(None, max_length=200, description="A label of your own.")
    chains: Integer = Field(4, ge=1, description="The number of chains.")
    warmup: Integer = Field(
        1000, ge=0, description="Tuning iterations per chain; with `auto`, the effort of tuning."
    )
    draws: Integer = Field(1000, ge=1, description="Kept draws per chain.")
    thin: Integer = Field(1, ge=1, description="Iterations per kept draw.")
    seed: Integer = Field(
        # 53 bits survive a JSON reader that holds numbers as doubles.
        default_factory=lambda: secrets.randbits(53),
        ge=0,
        lt=2**63,
        description="Fixes every draw. Drawn and recorded if missing.",
    )
    init: JsonObject | list[JsonObject] | None = Field(
        None,
        description="Starting values by parameter name, on your scale, for some or all "
        "parameters; or a list of those, one per chain.",
    )
    stop: Stop | None = Field(None, description="Sample on until these goals are met.")
    evidence: Flag = Field(True, description="Whether to estimate log Z, if tuning is `auto`.")
    call_seconds: Number | None = Field(
        None,
        gt=0,
        le=86_400,
        description="About how long the density takes at one point, with its gradient if it has "
        "one. It sizes the search for modes. By default it is estimated from the target.",
    )
    sampler: Sampler = Field(Sampler(), description="The sampler's settings.")

    @model_validator(mode="before")
    @classmethod
    def _null_seed_is_missing(cls, given: Json) -> Json:
        if isinstance(given, dict) and given.get("seed", 0) is None:
            return {name: value for name, value in given.items() if name != "seed"}
        return given

    @model_validator(mode="after")
    def _counts_agree(self) -> Self:
        if isinstance(self.init, list) and len(self.init) != self.chains:
            raise ValueError(
                f"init lists {len(self.init)} starts for {self.chains} chains: "
                "give one per chain, or a single object for all"
            )
        if self.stop and self.stop.max_draws and self.stop.max_draws < self.draws:
            if "draws" in self.model_fields_set:
                raise ValueError("stop.max_draws is below draws: raise it, or lower draws")
            self.draws = self.stop.max_draws
        return self
