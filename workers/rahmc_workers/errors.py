"""The ways in which a worker can fail to answer."""


class WorkerCrashed(RuntimeError):
    """The worker's process died while its node lived on. The job is the likely cause."""


class WorkerHung(RuntimeError):
    """The worker overran its time while its node still answered. The job is the likely cause."""


class WorkerLost(RuntimeError):
    """The worker's node, or the whole cluster, went away. The job is not to blame."""


class RayUnavailable(RuntimeError):
    """Ray cannot be started or joined as the options ask."""


OUT_OF_MEMORY = "the worker was killed because its machine ran out of memory"


def is_out_of_memory(report: str) -> bool:
    """Whether an error of Ray's comes from its memory monitor."""
    return any(sign in report for sign in ("low on memory", "OutOfMemoryError", "memory pressure"))
