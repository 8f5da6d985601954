"""What users do to jobs: submit, wait, cancel, extend and delete."""

import asyncio
import contextlib
import hashlib
import logging
from collections.abc import AsyncIterator, Iterator
from weakref import WeakValueDictionary

from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_core.spec.job import Job
from rahmc_service.errors import Refusal
from rahmc_service.jobs import intake
from rahmc_service.jobs.scheduler import Run, Workshop
from rahmc_service.processes.offload import Lane
from rahmc_service.schemas import Extension, Status
from rahmc_service.store import Key
from rahmc_workers import WorkerCrashed, WorkerHung, WorkerLost

log = logging.getLogger(__name__)

_CHECK_SECONDS = 60.0
# A larger job that has to queue waits on disk.
_SMALL_REQUEST_BYTES = 100_000


class Jobs:
    def __init__(self, shop: Workshop) -> None:
        self._shop, self._store = shop, shop.store
        self._active: dict[str, Run] = {}
        self._entering = 0
        self._closed = False
        self._locks: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()

    def resume(self) -> None:
        for job_id in self._store.unfinished():
            log.info("Job resumed", extra={"job": job_id})
            self._start(job_id)

    async def close(self) -> None:
        """Stops all work and answers all who wait. The next service resumes the jobs."""
        self._closed = True
        await asyncio.gather(*map(self._halt, list(self._active)))

    def loaded(self, job_id: str) -> Job | None:
        run = self._active.get(job_id)
        return run.job if run else None

    async def submit(self, body: bytes, idempotency_key: str | None) -> Status:
        """`body` is the job as JSON."""
        shop = self._shop
        async with self._once(idempotency_key, "submit", body) as (key, job_id):
            if job_id:
                return self._store.status(job_id)
            with self._place_in_queue():
                submission = await shop.offload.run(Lane.INTAKE, intake.check_job, body, shop.rules)
                job = submission.job
                if job.target.kind in ("exported", "plugin", "likelihood") or (
                    job.target.kind == "stan" and job.init
                ):
                    await self._check_in_worker(job)
                job_id = await shop.write(self._store.add, body, submission, key)
                on_disk = shop.turns.waiting > 0 and len(body) > _SMALL_REQUEST_BYTES
                self._start(job_id, None if on_disk else job)
        shop.metrics.jobs_submitted.inc()
        log.info("Job submitted", extra={"job": job_id, "kind": job.target.kind})
        return self._store.status(job_id)

    async def wait(self, job_id: str, seconds: float) -> Status:
        if seconds:
            if run := self._active.get(job_id):
                await asyncio.wait([run.task], timeout=seconds)
            async with self._lock(job_id):  # until whoever halted it has said why
                pass
        status = self._store.status(job_id)
        if run := self._active.get(job_id):
            status.seconds_left = run.seconds_left
        status.waiting = None if status.ended else self._shop.pool.trouble
        return status

    async def cancel(self, job_id: str) -> Status:
        async with self._lock(job_id):
            await self._halt(job_id)
            if not self._store.status(job_id).ended:
                await self._shop.write(self._store.cancel, job_id)
                self._shop.metrics.jobs_ended.labels("cancelled").inc()
                log.info("Job cancelled", extra={"job": job_id})
            return self._store.status(job_id)

    async def extend(self, job_id: str, body: bytes, idempotency_key: str | None) -> Status:
        shop, store = self._shop, self._store
        store.status(job_id)
        more = (await shop.offload.run(Lane.INTAKE, intake.parse, Extension, body)).draws
        async with (
            self._once(idempotency_key, f"extend {job_id}", b"%x" % more) as (key, done),
            self._lock(job_id),
        ):
            status = store.status(job_id)
            if done:
                return status
            draws = more + (status.kept_draws if status.ended else status.draws)
            arguments = (store.directory, job_id, draws, shop.rules)
            await shop.offload.run(Lane.INTAKE, intake.check_extension, *arguments)
            if status.ended:
                await self._halt(job_id)
                with self._place_in_queue():
                    await shop.write(store.reopen, job_id, draws, key)
                    self._start(job_id)
            else:
                await shop.write(store.set_goal, job_id, draws, key)
            log.info("Job extended", extra={"job": job_id, "draws": draws})
            return store.status(job_id)

    async def delete(self, job_id: str) -> None:
        await self.cancel(job_id)  # so that it rests in a true state if the disk refuses
        async with self._lock(job_id):
            await self._halt(job_id)
            await self._shop.write(self._store.delete, job_id)
        log.info("Job deleted", extra={"job": job_id})

    def _start(self, job_id: str, job: Job | None = None) -> None:
        if not self._closed:
            run = self._active[job_id] = Run(self._shop, job_id, self._lock(job_id), job)
            run.task.add_done_callback(lambda _: self._active.pop(job_id))

    async def _halt(self, job_id: str) -> None:
        if run := self._active.get(job_id):
            await run.halt()

    def _lock(self, name: str, kind: str = "job") -> asyncio.Lock:
        return self._locks.setdefault((kind, name), asyncio.Lock())

    @contextlib.contextmanager
    def _place_in_queue(self) -> Iterator[None]:
        most = self._shop.settings.max_queue_length
        if len(self._active) + self._entering >= most:
            raise Refusal(
                429,
                None,
                f"the queue is full: {most} jobs are waiting or running (max_queue_length). "
                "Try again later, or cancel some",
            )
        self._entering += 1
        try:
            yield
        finally:
            self._entering -= 1

    @contextlib.asynccontextmanager
    async def _once(
        self, text: str | None, action: str, body: bytes
    ) -> AsyncIterator[tuple[Key | None, str | None]]:
        """The key to store with the change, and the job's id if the change was made before."""
        if text is None:
            yield None, None
            return
        small = len(body) <= _SMALL_REQUEST_BYTES
        hashed = hashlib.sha256(body) if small else await asyncio.to_thread(hashlib.sha256, body)
        key = Key(text, f"{action} {hashed.hexdigest()}")
        async with self._lock(text, "key"):
            digest, job_id = self._store.keyed(text) or (key.digest, None)
            if digest != key.digest:
                message = "was used for a different request: give each request a key of its own"
                raise Refusal(422, "Idempotency-Key", message)
            yield key, job_id

    async def _check_in_worker(self, job: Job) -> None:
        """With no answer the job is let in: it meets the same checks when it runs."""
        with contextlib.suppress(TimeoutError, WorkerCrashed, WorkerHung, WorkerLost):
            try:
                async with asyncio.timeout(_CHECK_SECONDS):
                    await self._shop.pool.check(job)
            except SamplingError as error:
                raise SpecError("target", str(error)) from None
