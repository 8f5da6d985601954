"""The core's work on what is in the store. All of it runs in side processes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rahmc_core.diagnostics.schema import StopReason, Summary
from rahmc_core.jobs import plan
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.job import Job
from rahmc_core.spec.limits import Limits
from rahmc_service.intake import stored_job
from rahmc_service.store import Reader


class Verdict(NamedTuple):
    summary: bytes
    converged: bool
    stopped_by: StopReason | None


def next_wave(directory: Path, job_id: str, job: Job, finished: list[Task]) -> list[Task]:
    with Reader(directory) as reader:
        return plan.next_wave(job, reader.layout(job_id), finished)


def summary_so_far(directory: Path, job_id: str, job: Job | None, count: int) -> bytes:
    with Reader(directory) as reader:
        summary = _summarise(reader, job_id, job or stored_job(reader, job_id), count)
    return summary.model_dump_json().encode()


def judge(
    directory: Path, job_id: str, job: Job, count: int, limits: Limits, out_of_time: bool
) -> Verdict | int:
    """How the job ends at `count` draws per chain; or, under `stop`, how many it needs."""
    from rahmc_core.jobs.stopping import next_goal

    with Reader(directory) as reader:
        summary = _summarise(reader, job_id, job, count)
        if reader.stop_clock(job_id).obeys_stop:
            goal = next_goal(job, reader.layout(job_id), summary, limits)
            if out_of_time and (goal != "goals_met" or count < job.draws):
                summary.stopped_by = "max_seconds"
            elif isinstance(goal, int):
                return goal
            else:
                summary.stopped_by = goal
    return Verdict(summary.model_dump_json().encode(), summary.converged, summary.stopped_by)


def _summarise(reader: Reader, job_id: str, job: Job, count: int) -> Summary:
    # Loaded here, so that the service's own process, which never needs it, starts sooner.
    from rahmc_core.diagnostics.summary import summarise

    array = reader.draws(job_id)

    def read(name: str, first: int, last: int) -> np.ndarray:
        return array.read(name, range(job.chains), range(count), slice(first, last))

    tasks = reader.tasks(job_id, with_state=False)
    return summarise(job, reader.layout(job_id), tasks, count, read)
