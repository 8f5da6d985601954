"""Jobs ranked by their evidence."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, Field

from rahmc_client.ranking import Entrant, rank
from rahmc_core.diagnostics.schema import SummaryWarning
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.observations import any_observed, digests
from rahmc_service.jobs.intake import stored_job
from rahmc_service.store import Reader


class Compared(BaseModel):
    """Its figures are null if the job has no log Z."""

    id: str
    name: str | None
    log_z: float | None = None
    log_z_error: float | None = None
    log_bayes_factor: float | None = Field(None, description="Against the best job, so at most 0.")
    log_bayes_factor_error: float | None = None
    probability: float | None = Field(None, description="If all jobs had equal prior odds.")
    probability_error: float | None = None
    reliable: bool = False
    reason: str | None = Field(None, description="Why its log Z is not reliable.")
    data_differ: bool = Field(False, description="Whether its observations are not the best job's.")


class Comparison(BaseModel):
    """Z is the marginal likelihood only if each density keeps all its constants."""

    jobs: list[Compared] = Field(description="Highest log Z first.")
    reliable: bool = Field(description="Whether there is no warning.")
    warnings: list[SummaryWarning]


def stored_digests(directory: Path, job_id: str) -> dict[str, str]:
    with Reader(directory) as reader:
        layout = reader.layout(job_id)
        if layout.observations is not None:
            return layout.observations
        target = stored_job(reader, job_id).target
    # An earlier release stored the job.
    if target.kind == "expression":
        from rahmc_core.targets import inspect_target

        with contextlib.suppress(SpecError):  # it may have passed the default limits
            return inspect_target(target).observations or {}
    if target.kind == "exported":
        return digests((name, own.values) for name, own in layout.observed_data.items())
    return any_observed(getattr(target, "data", {}))


def compare(entrants: Sequence[Entrant]) -> Comparison:
    return Comparison.model_validate(rank(entrants))
