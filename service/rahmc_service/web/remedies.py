"""The advice of warnings, as changes to a job. It runs in side processes."""

import json
from pathlib import Path
from typing import Any

from rahmc_core.adaptation.constants import LEAST_WARMUP
from rahmc_core.chains.constants import PAPER_TARGET_ACCEPT, TARGET_ACCEPT
from rahmc_core.spec.job import Job
from rahmc_service.errors import Refusal
from rahmc_service.jobs.intake import stored_job
from rahmc_service.store import Reader

Json = dict[str, Any]

# Large enough that one more run tells whether the advice helps.
_FACTOR = 4
_MOST_ACCEPT = 0.999  # beyond it, steps shrink to no purpose
_MOST_SCOUTING = 1000  # that a job may ask for


def offered(directory: Path, job_id: str) -> Json:
    with Reader(directory) as reader:
        return stronger(stored_job(reader, job_id))


def stronger(job: Job) -> Json:
    """A new value for each setting that a warning may name, and that this job can take."""
    sampler, auto = job.sampler, job.sampler.tuning == "auto"
    accept = sampler.target_accept or (TARGET_ACCEPT if auto else PAPER_TARGET_ACCEPT)
    scouting = 1 if sampler.scouting is None else sampler.scouting
    values: Json = {"warmup": max(_FACTOR * job.warmup, LEAST_WARMUP)}
    if not job.stop:
        values["stop"] = {}
    if sampler.step_size:
        values["sampler.step_size"] = sampler.step_size / _FACTOR
    elif accept < _MOST_ACCEPT:
        values["sampler.target_accept"] = round(1 - (1 - accept) / _FACTOR, 4)
    if auto and scouting < _MOST_SCOUTING:
        values["sampler.scouting"] = min(max(_FACTOR * scouting, 1), _MOST_SCOUTING)
    if auto and sampler.tempering is not True:
        values["sampler.tempering"] = True
    if sampler.mode_jumps is False:
        values["sampler.mode_jumps"] = True
    return values


def mended(directory: Path, job_id: str, setting: str) -> bytes:
    """The job as it was sent, but for that setting."""
    with Reader(directory) as reader:
        values = stronger(stored_job(reader, job_id))
        request = json.loads(reader.document(job_id, "request"))
    if setting not in values:
        raise Refusal(422, "setting", f"must be one of {', '.join(values)}")
    section, _, name = setting.rpartition(".")
    (request.setdefault(section, {}) if section else request)[name] = values[setting]
    return json.dumps(request).encode()
