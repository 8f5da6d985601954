"""Jobs ranked by their evidence."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from rahmc_core.diagnostics.schema import EvidenceSummary, SummaryWarning
from rahmc_core.spec.hints import listing
from rahmc_core.spec.targets import BuiltinTarget, ExpressionTarget, PluginTarget
from rahmc_service.jobs.intake import stored_job
from rahmc_service.store import Reader

_NO_EVIDENCE = (
    "It has no log Z. Wait for its draws, or run it again with `auto` tuning and `evidence` on."
)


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
    reason: str | None = Field(_NO_EVIDENCE, description="Why its log Z is not reliable.")
    data_differ: bool = Field(False, description="Whether its data are not the best job's.")


class Comparison(BaseModel):
    """Z is the marginal likelihood only if each density keeps all its constants."""

    jobs: list[Compared] = Field(description="Highest log Z first.")
    reliable: bool = Field(description="Whether there is no warning.")
    warnings: list[SummaryWarning]


class Entrant(NamedTuple):
    id: str
    name: str | None
    evidence: EvidenceSummary | None
    data: Mapping[str, str]  # see `data_digests`


def data_digests(directory: Path, job_id: str) -> dict[str, str]:
    """Of each array of data, by name. Lone numbers are more often a prior's than observed."""
    with Reader(directory) as reader:
        target, observed = stored_job(reader, job_id).target, reader.layout(job_id).observed_data
    if isinstance(target, BuiltinTarget):
        return {}
    if isinstance(target, ExpressionTarget | PluginTarget):
        arrays = {name: array for name, array in target.data.items() if array.ndim}
    else:
        arrays = {name: np.array(given.values, float) for name, given in observed.items()}
    return {n: hashlib.sha256(a.astype(float).tobytes()).hexdigest() for n, a in arrays.items()}


def compare(entrants: Sequence[Entrant]) -> Comparison:
    rows = [
        Compared(id=e.id, name=e.name, **(e.evidence.model_dump() if e.evidence else {}))
        for e in entrants
    ]
    rows.sort(key=lambda row: math.inf if row.log_z is None else -row.log_z)
    _weigh([row for row in rows if row.log_z is not None])
    data, warnings = {entrant.id: entrant.data for entrant in entrants}, []
    for row in rows:
        if not row.reliable:
            message = f"The log Z of job {row.id} is not reliable. {row.reason}"
            warnings.append(SummaryWarning(code="unreliable_evidence", message=message))
        if difference := _difference(data[row.id], data[rows[0].id]):
            row.data_differ = True
            message = (
                f"Jobs {row.id} and {rows[0].id} {difference}. A Bayes factor means something "
                "only between models of the same observations."
            )
            warnings.append(SummaryWarning(code="data_differ", message=message))
    return Comparison(jobs=rows, reliable=not warnings, warnings=warnings)


def _weigh(rows: Sequence[Compared]) -> None:
    """The best comes first. Errors are to first order, and the jobs' are independent."""
    if not rows:
        return
    log_z, errors = np.array([[row.log_z, row.log_z_error] for row in rows], float).T
    chances = np.exp(log_z - np.logaddexp.reduce(log_z))
    slopes = chances[:, None] * (np.eye(len(rows)) - chances)
    for index, row in enumerate(rows):
        row.log_bayes_factor = float(log_z[index] - log_z[0])
        row.log_bayes_factor_error = math.hypot(errors[index], errors[0]) if index else 0.0
        row.probability = float(chances[index])
        row.probability_error = math.hypot(*slopes[index] * errors)


def _difference(own: Mapping[str, str], best: Mapping[str, str]) -> str | None:
    """A model may use more arrays than another, or call them by other names."""
    if changed := [name for name in own if name in best and own[name] not in best.values()]:
        return f"have different values of {listing(changed)}"
    if (own or best) and not set(own.values()) & set(best.values()):
        return "have no array of data in common"
    return None
