"""Bounds on what one job may ask for. The service lets its operator change each."""

from pydantic import BaseModel, ConfigDict, PositiveInt


class Limits(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    max_expression_length: PositiveInt = 100_000
    max_expression_depth: PositiveInt = 200
    max_dimension: PositiveInt = 100_000
    max_array_elements: PositiveInt = 100_000_000
    max_steps: PositiveInt = 100_000
    max_chains: PositiveInt = 4096
    max_iterations: PositiveInt = 1_000_000_000
    max_stored_bytes: PositiveInt = 50_000_000_000
    max_stan_seconds: PositiveInt = 30
    max_stan_bytes: PositiveInt = 4_000_000_000
