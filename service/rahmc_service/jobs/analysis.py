"""The core's work on what is in the store. All of it runs in side processes, as `intake` does."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rahmc_core.diagnostics.schema import Cut, EvidenceSummary, StopReason, Summary
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.hints import listing
from rahmc_core.spec.job import Job
from rahmc_core.spec.limits import Limits
from rahmc_service.errors import Refusal
from rahmc_service.jobs.intake import stored_job
from rahmc_service.store import Reader

_NO_MODES = "modes need `auto` tuning, and some draws"


class Verdict(NamedTuple):
    summary: bytes
    converged: bool
    stopped_by: StopReason | None


def next_wave(
    directory: Path, job_id: str, job: Job, finished: list[Task], workers: int
) -> list[Task]:
    from rahmc_core.jobs import plan

    with Reader(directory) as reader:
        return plan.next_wave(job, reader.layout(job_id), finished, workers=workers)


def summary_so_far(directory: Path, job_id: str, job: Job | None, count: int) -> bytes:
    with Reader(directory) as reader:
        summary = _summarise(reader, job_id, job or stored_job(reader, job_id), count)
    return summary.model_dump_json().encode()


def summary_of_mode(directory: Path, job_id: str, whole: bytes, index: int) -> bytes:
    from rahmc_core.diagnostics.summary import within_mode

    summary = Summary.model_validate_json(whole)
    if index not in (indices := [mode.index for mode in summary.modes]):
        known = f"choose from {listing(list(map(str, indices)))}" if indices else _NO_MODES
        raise Refusal(422, "mode", f"the job has no mode {index}: {known}")
    with Reader(directory) as reader:
        read = _reading(reader, job_id, len(summary.chains), summary.draws)
        return within_mode(summary, index, reader.layout(job_id), read).model_dump_json().encode()


def evidence_in(summary: bytes) -> EvidenceSummary | None:
    return Summary.model_validate_json(summary).evidence


def judge(
    directory: Path, job_id: str, job: Job, count: int, limits: Limits, cut_by: Cut | None
) -> Verdict | int:
    """How the job ends at `count` draws per chain; or, under `stop`, how many it needs."""
    from rahmc_core.jobs.stopping import next_goal

    with Reader(directory) as reader:
        summary = _summarise(reader, job_id, job, count)
        if reader.stop_clock(job_id).obeys_stop:
            outcome = next_goal(job, reader.layout(job_id), summary, limits, cut_by)
            if isinstance(outcome, int):
                return outcome
            summary.stopped_by = outcome
    return Verdict(summary.model_dump_json().encode(), summary.converged, summary.stopped_by)


def _summarise(reader: Reader, job_id: str, job: Job, count: int) -> Summary:
    from rahmc_core.diagnostics.summary import summarise

    read = _reading(reader, job_id, job.chains, count)
    tasks = reader.tasks(job_id, with_state=False)
    return summarise(job, reader.layout(job_id), tasks, count, read)


def _reading(
    reader: Reader, job_id: str, chains: int, count: int
) -> Callable[[str, int, int], np.ndarray]:
    array = reader.draws(job_id)
    return lambda name, first, last: array.read(
        name, range(chains), range(count), slice(first, last)
    )
