"""Summaries on request. That of a job that succeeded is in the store; others are worked out."""

import asyncio
from collections import OrderedDict
from collections.abc import Sequence
from datetime import datetime

from rahmc_client.ranking import Entrant
from rahmc_service.jobs import analysis, comparison
from rahmc_service.jobs.lifecycle import Jobs
from rahmc_service.processes.offload import Lane, Offload
from rahmc_service.schemas import Status
from rahmc_service.store import Store

_REMEMBERED = 16


class Summaries:
    def __init__(self, store: Store, jobs: Jobs, offload: Offload) -> None:
        self._store, self._jobs, self._offload = store, jobs, offload
        self._work: OrderedDict[tuple[str, datetime | None], asyncio.Task[bytes]] = OrderedDict()

    async def of(self, job_id: str) -> bytes:
        """As JSON. Callers share the work, so it may lack a running job's latest draws."""
        status = self._store.status(job_id)
        if status.state == "succeeded" and (saved := self._store.document(job_id, "summary")):
            return saved
        key = (job_id, status.finished_at)
        work = self._work.get(key)
        if work is None or (work.done() and (not status.ended or work.exception())):
            work = self._work[key] = asyncio.create_task(self._work_out(status))
        self._work.move_to_end(key)
        if len(self._work) > _REMEMBERED:
            self._work.popitem(last=False)
        return await asyncio.shield(work)

    async def of_mode(self, job_id: str, index: int) -> bytes:
        arguments = (self._store.directory, job_id, await self.of(job_id), index)
        return await self._offload.run(Lane.READING, analysis.summary_of_mode, *arguments)

    async def compared(self, job_ids: Sequence[str]) -> comparison.Comparison:
        entrants, run = [], self._offload.run
        for status in [self._store.status(job_id) for job_id in job_ids]:
            evidence = await run(Lane.READING, analysis.evidence_in, await self.of(status.id))
            data = await run(
                Lane.READING, comparison.stored_digests, self._store.directory, status.id
            )
            entrants.append(
                Entrant(status.id, status.name, evidence.model_dump() if evidence else None, data)
            )
        return comparison.compare(entrants)

    async def _work_out(self, status: Status) -> bytes:
        job = self._jobs.loaded(status.id)
        arguments = (self._store.directory, status.id, job, status.kept_draws)
        try:
            return await self._offload.run(Lane.READING, analysis.summary_so_far, *arguments)
        except Exception:
            self._store.status(status.id)  # a 404 if it was deleted meanwhile
            raise
