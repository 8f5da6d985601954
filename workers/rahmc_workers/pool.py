"""Running the core's functions on whichever warm actor is free."""

import asyncio
import logging
import pickle
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rahmc_workers.errors import (
    OUT_OF_MEMORY,
    WorkerCrashed,
    WorkerHung,
    WorkerLost,
    is_out_of_memory,
)
from rahmc_workers.fleet import Fleet
from rahmc_workers.link import Link
from rahmc_workers.messages import Reply
from rahmc_workers.options import PoolOptions
from rahmc_workers.roster import Roster, Worker

if TYPE_CHECKING:
    from rahmc_core.runtime.tasks import Segment, Task
    from rahmc_core.spec.descriptions import Evaluation
    from rahmc_core.spec.job import Job
    from rahmc_core.spec.targets import Target

log = logging.getLogger(__name__)

_ROWS_PER_CALL = 32

# A cancelled call gets this long to end by itself, which keeps its actor warm.
_GRACE_SECONDS = 3.0
_PROBE_TIMEOUT = 30.0
# A segment may need so many calls before it can end, so a job that states their cost gets as long.
_LEAST_CALLS = 64


class Pool:
    """`start` and `close` block. All else belongs to the event loop that runs `maintain`.

    A call waits for as long as there is no worker. It raises the core's SpecError or
    SamplingError, or WorkerCrashed, WorkerHung or WorkerLost.
    """

    def __init__(self, options: PoolOptions) -> None:
        self._options = options
        self._roster = Roster()
        self._fleet = Fleet(options, self._roster)
        self._stored: dict[str, Link] = {}
        # Programs that the workers had to compile, having them neither in memory nor on disk.
        self.compilations = 0

    def launch(self) -> None:
        """Begin what `start` waits for."""
        self._fleet.launch()

    def start(self) -> None:
        """Start the embedded Ray, or begin to join a cluster, which need not be up yet."""
        self._fleet.start()

    def close(self) -> None:
        self._fleet.close()

    async def maintain(self) -> None:
        await self._fleet.maintain()

    @property
    def size(self) -> int:
        return len(self._roster.warm)

    @property
    def trouble(self) -> str | None:
        """Why there is no worker, if that is known."""
        return None if self.size else self._fleet.trouble

    def demand(self, tasks: int) -> None:
        """Say how many tasks could run now, given the workers."""
        self._fleet.demand = tasks

    def environment(self) -> dict[str, str]:
        """The workers' CPU type and library versions. Where they differ, all are listed."""
        return dict(self._fleet.environment)

    async def advance(
        self,
        job_id: str,
        job: "Job",
        task: "Task",
        *,
        draws: int,
        seconds: float,
        calls: int | None = None,
    ) -> "Segment":
        arguments = _pack((job_id, task, draws, seconds, calls))
        worker = await self._roster.acquire(job_id)
        try:
            self._store(job_id, job, worker)
        except BaseException:
            self._roster.release(worker)
            raise
        # The operator's own code may take as long as the job says, for a vectorised call's rows.
        if job.call_seconds and job.target.kind in ("likelihood", "plugin"):
            seconds += _ROWS_PER_CALL * job.call_seconds
        least = _LEAST_CALLS * (job.call_seconds or 0)
        return await self._call(worker, "advance", arguments, job_id, seconds + least)

    async def check(self, job: "Job") -> None:
        """The checks that have to load the job's code."""
        arguments = _pack((job,))
        await self._call(await self._roster.acquire(None), "check", arguments)

    async def evaluate(self, target: "Target", point: Mapping[str, Any]) -> "Evaluation":
        arguments = _pack((target, point))
        return await self._call(await self._roster.acquire(None), "evaluate", arguments)

    def forget(self, job_id: str) -> None:
        """Free the job's data in the object store. A later `advance` would send them again."""
        if link := self._stored.pop(job_id, None):
            link.tell("drop", job_id)

    def _store(self, job_id: str, job: "Job", worker: Worker) -> None:
        if self._stored.get(job_id) is not worker.link:
            worker.link.tell("put", job_id, _pack(job))
            self._stored[job_id] = worker.link
        if job_id in worker.jobs:
            worker.jobs.remove(job_id)
        worker.jobs.append(job_id)

    async def _call(
        self,
        worker: Worker,
        method: str,
        arguments: bytes,
        job_id: str | None = None,
        seconds: float = 0.0,
    ) -> Any:
        answer = worker.link.ask("call", worker.number, method, arguments, job_id)
        allowed = seconds + self._options.segment_timeout
        try:
            await asyncio.wait([answer], timeout=allowed)
        except asyncio.CancelledError:
            self._fleet.run_aside(self._abandon(worker, answer))
            raise
        if self._settle(worker, answer):
            return self._open(answer.result())
        if answer.cancelled():
            fault: Exception = WorkerHung(f"the worker gave no answer in {allowed:g} seconds")
        else:
            log.warning("A worker failed: %s", answer.exception())
            if is_out_of_memory(str(answer.exception())):  # a probe would be killed too
                self._fleet.trouble = OUT_OF_MEMORY
                raise WorkerCrashed(OUT_OF_MEMORY)
            fault = WorkerCrashed("the worker's process died, from a crash or for want of memory")
        # Ray reports a dying node much as it does a crash, so only a live node proves one.
        try:
            async with asyncio.timeout(_PROBE_TIMEOUT):
                await worker.link.ask("probe", worker.greeting.node)
        except (WorkerCrashed, WorkerLost, TimeoutError):
            raise WorkerLost("the worker's node, or the cluster, went away") from None
        raise fault

    async def _abandon(self, worker: Worker, answer: asyncio.Future[bytes]) -> None:
        await asyncio.wait([answer], timeout=_GRACE_SECONDS)
        self._settle(worker, answer)

    def _settle(self, worker: Worker, answer: asyncio.Future[bytes]) -> bool:
        """Keep the worker if it has answered, and kill it if not."""
        if not answer.cancel() and not answer.exception():
            self._roster.release(worker)
            return True
        self._roster.retire(worker)
        return False

    def _open(self, pickled: bytes) -> Any:
        reply: Reply = pickle.loads(pickled)
        self.compilations += reply.compilations
        if reply.traceback:
            log.error("Unforeseen error in a worker: %s", reply.traceback)
        if reply.error:
            raise reply.error
        return reply.result


def _pack(value: Any) -> bytes:
    """Pickled here, so that the driver can pass it on without importing the core."""
    try:
        return pickle.dumps(value, protocol=pickle.HIGHEST_PROTOCOL)
    except RecursionError:
        from rahmc_core.spec.errors import SamplingError

        raise SamplingError("a value is nested too deeply: give numbers or arrays") from None
