"""Why a job failed, in words for its owner."""

import logging

from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_service.errors import StorageError
from rahmc_service.schemas import Failure
from rahmc_workers import WorkerCrashed, WorkerHung

log = logging.getLogger(__name__)

# A segment that takes down this many workers in a row is to blame for it.
ATTEMPTS = 3

_KEPT = "The draws so far are kept"


def explain(error: BaseException, job_id: str) -> Failure:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    match error:
        case SpecError():
            return Failure(code="invalid_job", message=str(error))
        case SamplingError():
            return Failure(code="sampling_failed", message=str(error))
        case WorkerCrashed():
            message = (
                f"the job crashed its worker {ATTEMPTS} times in a row: {error}. "
                "Check the model's own code, or make the model smaller"
            )
            return Failure(code="worker_crashed", message=message)
        case WorkerHung():
            message = (
                f"the job hung its worker {ATTEMPTS} times in a row: {error}. "
                "Look for an endless loop in the model, or raise RAHMC_SEGMENT_TIMEOUT"
            )
            return Failure(code="worker_hung", message=message)
        case StorageError():
            message = (
                f"the service could not write to its disk: {error}. {_KEPT}: "
                "make room, then extend the job to go on"
            )
            return Failure(code="storage_failed", message=message)
    log.error("Unforeseen error in a job", exc_info=error, extra={"job": job_id})
    message = f"{type(error).__name__}: {str(error)[:500]}. {_KEPT}; the service's log has more"
    return Failure(code="internal_error", message=message)
