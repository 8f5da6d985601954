"""The summary as users read it. A number that is not finite is None."""

from typing import Literal

from pydantic import BaseModel, Field

from rahmc_core.runtime.reports import Best, Relabelling
from rahmc_core.spec.base import Json, JsonObject

Cut = Literal["max_seconds", "max_calls", "interrupt"]  # these end a job in any stage
StopReason = Literal["goals_met", "max_draws", Cut]


class SummaryWarning(BaseModel):
    code: str = Field(examples=["low_ess"])
    message: str = Field(description="What is wrong and what to do.")
    variable: str | None = Field(None, description="The one that shows it best, if any does.")
    column: int = Field(0, description="The entry of `variable`, counted in row order.")


class Estimates(BaseModel):
    """Each figure is a number, or nested lists in the variable's shape."""

    mean: Json
    sd: Json
    q5: Json
    q25: Json
    q50: Json
    q75: Json
    q95: Json


class VariableSummary(Estimates):
    """Within one mode, a chain's draws are no series, so these figures are null."""

    mcse_mean: Json
    ess_bulk: Json
    ess_tail: Json
    r_hat: Json


class VariableWithValues(VariableSummary):
    probabilities: list[dict[str, float]] | None = Field(
        None,
        description="For each entry of an integer variable, in row order, the share of draws with "
        "each value. Null for other variables, and for more than 100 values.",
        examples=[[{"0": 0.12, "1": 0.88}]],
    )


class ModeSummary(BaseModel):
    index: int = Field(description="Its value of the `mode` statistic; -1 if scouts missed it.")
    location: JsonObject = Field(description="Its highest point found, by parameter.")
    weight: float = Field(description="The share of draws in it.")
    weight_mcse: float | None = Field(description="The Monte Carlo error of `weight`.")
    occupancy: list[float] = Field(description="The share of each chain's draws in it.")
    switches: int = Field(description="How often a chain entered it from another mode.")
    r_hat: float | None = Field(description="R-hat of being in it.")
    ess: float | None = Field(description="ESS of being in it.")
    scouts: int = Field(description="How many scouts found it.")
    log_z: float | None = Field(None, description="Its part of `evidence`; the parts' Z add up.")
    log_z_error: float | None = None
    variables: dict[str, Estimates] | None = Field(
        None, description="From its draws alone. Null where there is no room: ask for `?mode=`."
    )
    best: Best | None = Field(None, description="Null for mode -1, or where there is no room.")


class SolutionSummary(BaseModel):
    """Modes that a symmetry of the density maps onto each other, or a mode with no twin."""

    modes: list[int] = Field(description="Their values of `index`.")
    weight: float = Field(description="The share of draws in them.")
    weight_error: float | None = Field(description="The Monte Carlo error of `weight`.")
    log_z: float | None = Field(None, description="Their part of `evidence`.")
    log_z_error: float | None = None
    symmetry: str | None = Field(None, description="What maps them onto each other.")
    variables: dict[str, Estimates] | None = Field(
        None,
        description="From all their draws, mapped onto the first. Null where there is no room.",
    )


class ChainSummary(BaseModel):
    chain: int
    acceptance_rate: float | None
    divergences: int
    settings: JsonObject = Field(description="What warm-up tuned.")


class Gradients(BaseModel):
    """Evaluations of the density or its gradient, over all chains."""

    warmup: int = Field(description="Scouting and tuning.")
    sampling: int
    evidence: int = 0


class EvidenceSummary(BaseModel):
    """Z is the marginal likelihood only if the density keeps all its constants."""

    log_z: float | None = Field(
        description="The natural log of the density's integral, on the parameters' own scale."
    )
    log_z_error: float | None = Field(description="Its standard error.")
    reliable: bool
    method: str = Field(examples=["bridge sampling", "stepping stones"])
    reason: str | None = Field(description="Why it is not reliable.")


class SearchSummary(BaseModel):
    """How thoroughly modes were looked for."""

    descents: int = Field(description="How many climbs to a local optimum the scouts made.")
    optima: int = Field(description="How many distinct optima those found, however light.")
    chance_of_new_optimum: float = Field(description="That one more descent finds another.")
    complete: bool = Field(description="Whether the search alone is a reason to believe the modes.")
    round_trips: list[int] | None = Field(
        description="For each chain, how often tempering went from its broad reference to the "
        "target and back. Null if no chain was tempered."
    )
    covered: str | None = Field(None, description="In one line, where modes were looked for.")


class Summary(BaseModel):
    converged: bool = Field(description="Whether every check passed. See `warnings` if not.")
    warnings: list[SummaryWarning]
    draws: int = Field(description="Draws per chain that this summary covers.")
    islands: int | None = Field(
        None,
        description="Chain c is of island c % islands, whose chains started in one mode. R-hat is "
        "nested if an island has several. Null where there are no islands.",
    )
    mode: int | None = Field(
        None, description="The mode that `variables` is of, if one was asked for."
    )
    variables: dict[str, VariableWithValues] = Field(
        description="Parameters, derived values, `lp`."
    )
    modes: list[ModeSummary] = Field(description="Heaviest first. Empty unless tuning is `auto`.")
    solutions: list[SolutionSummary] = Field([], description="Heaviest first.")
    relabelling: Relabelling | None = Field(None, description="Null if no mode has a twin.")
    best: Best | None = Field(None, description="Of all modes. Null unless tuning is `auto`.")
    search: SearchSummary | None = Field(None, description="Null unless tuning is `auto`.")
    evidence: EvidenceSummary | None = Field(
        None, description="Null unless tuning is `auto` and the job's `evidence` is true."
    )
    chains: list[ChainSummary]
    gradients: Gradients
    stopped_by: StopReason | None = Field(None, description="With `stop`: what ended the job.")
