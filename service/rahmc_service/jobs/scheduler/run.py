"""One job's way from where the store has it to its end.

All that a run knows it has first committed, so a new run can take over at any moment.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rahmc_core.diagnostics.schema import Cut
from rahmc_core.jobs import budget, progress
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.job import Job
from rahmc_service.jobs import analysis, intake
from rahmc_service.jobs.scheduler import failures
from rahmc_service.jobs.scheduler.turns import Turns
from rahmc_service.observability.metrics import Metrics
from rahmc_service.processes.offload import Lane, Offload
from rahmc_service.settings import Settings
from rahmc_service.store import Store
from rahmc_workers import Pool, WorkerCrashed, WorkerHung, WorkerLost

log = logging.getLogger(__name__)

# Together these bound the draws that are in memory, however fast the workers are.
_SEGMENT_BYTES = 8_000_000
_COMMITS_AT_ONCE = 4
# Adding up a wave's progress after every segment would cost the square of its size.
_NOTE_SECONDS = 0.5


class Workshop:
    """What all runs share."""

    def __init__(
        self, settings: Settings, store: Store, pool: Pool, offload: Offload, metrics: Metrics
    ) -> None:
        self.settings, self.store, self.pool = settings, store, pool
        self.offload, self.metrics = offload, metrics
        self.rules = intake.Rules(settings.limits, settings.plugins, settings.allow_exported)
        self.turns = Turns(pool, settings.segment_seconds)
        self.commits = asyncio.Semaphore(_COMMITS_AT_ONCE)
        self.writers = ThreadPoolExecutor(3 * _COMMITS_AT_ONCE, "store")

    @property
    def wave_width(self) -> int:
        """Into how many tasks to cut a batch. A cluster grows only while tasks are waiting."""
        growth = 2 if self.settings.ray_address else 1
        return self.settings.workers or max(1, growth * self.pool.size)

    def write(self, method: Callable[..., Any], *arguments: Any) -> asyncio.Future[Any]:
        return asyncio.get_running_loop().run_in_executor(self.writers, method, *arguments)


class Run:
    """It starts at once. `lock` is held by whoever changes the job's goal or ends it."""

    def __init__(self, shop: Workshop, job_id: str, lock: asyncio.Lock, job: Job | None) -> None:
        self.job = job
        self._shop, self._store, self._id, self._lock = shop, shop.store, job_id, lock
        self._share = shop.turns.new_share()
        self._writes: set[asyncio.Future[Any]] = set()
        self._environment: dict[str, str] | None = None
        self._began: float | None = None  # as if it had run with no break
        self._timeout = asyncio.timeout(None)
        self._seconds_before, self._max_seconds = 0.0, math.inf
        self._max_calls: int | None = None
        self._forecast, self._noted_at = progress.Forecast(), 0.0
        self._halted = False
        self.task = asyncio.create_task(self._work())

    @property
    def seconds_left(self) -> float | None:
        return self._forecast.seconds_left(self._seconds(), self._max_seconds)

    async def halt(self) -> None:
        """Leaves the job as it stands, with no write under way."""
        if not self._halted:
            self._halted = True
            self.task.cancel()
        await asyncio.wait([self.task])

    async def _work(self) -> None:
        try:
            await self._reach_the_end()
        except Exception as error:
            # A task group that is failing swallows a cancellation, whose sender holds the lock.
            if self._halted:
                return
            failure = failures.explain(error, self._id)
            await self._settle()
            async with self._lock:
                await self._write(self._store.fail, self._id, failure)
                self._end("failed", reason=failure.message)
        finally:
            await self._settle()
            self._shop.pool.forget(self._id)

    async def _reach_the_end(self) -> None:
        shop, store = self._shop, self._store
        job = await self._load()
        while True:
            goal = store.status(self._id).draws
            cut_by = await self._sample_within_limits(job, goal)
            count = store.status(self._id).kept_draws if cut_by else goal
            arguments = (store.directory, self._id, job, count, shop.rules.limits, cut_by)
            verdict = await shop.offload.run(Lane.JOBS, analysis.judge, *arguments)
            async with self._lock:
                if store.status(self._id).draws != goal and not cut_by:
                    continue  # extended meanwhile
                if isinstance(verdict, int):
                    await self._write(store.set_goal, self._id, verdict)
                    continue
                await self._write(store.succeed, self._id, count, *verdict)
                self._end("succeeded", converged=verdict.converged, draws=count)
                return

    async def _load(self) -> Job:
        shop, store = self._shop, self._store
        if self.job is None:
            # In its turn, so that a long queue keeps its data on disk.
            async with shop.turns.turn(self._share):
                arguments = (store.directory, self._id)
                self.job = await shop.offload.run(Lane.JOBS, intake.load_job, *arguments)
            shop.rules.admit(self.job.target)
        self._array = store.draws(self._id)
        obeys_stop, self._seconds_before = store.stop_clock(self._id)
        if obeys_stop and (stop := self.job.stop):
            self._max_seconds, self._max_calls = stop.max_seconds or math.inf, stop.max_calls
        return self.job

    async def _sample_within_limits(self, job: Job, goal: int) -> Cut | None:
        if self._seconds() >= self._max_seconds:
            return "max_seconds"
        try:
            async with asyncio.timeout_at(self._deadline()) as self._timeout:
                return await self._sample(job, goal)
        except TimeoutError:
            await self._settle()
            return "max_seconds"

    async def _sample(self, job: Job, goal: int) -> Cut | None:
        shop, store = self._shop, self._store
        self._wave = await asyncio.to_thread(store.tasks, self._id)
        self._reserved = self._write(store.reserve_draws, self._array, job.chains, goal)
        while True:
            rounds = budget.Rounds(goal, self._max_calls)
            while ceilings := rounds.next(self._wave):
                async with asyncio.TaskGroup() as group:
                    for index, ceiling in ceilings.items():
                        group.create_task(self._finish(job, index, goal, ceiling))
            short_of_calls = any(budget.is_due(task, goal) for task in self._wave)
            if short_of_calls or budget.has_reached(self._wave, goal):
                await self._reserved
                return "max_calls" if short_of_calls else None
            arguments = (store.directory, self._id, job, self._wave, shop.wave_width)
            self._wave = await shop.offload.run(Lane.JOBS, analysis.next_wave, *arguments)
            await self._write(store.replace_wave, self._id, self._wave)

    async def _finish(self, job: Job, index: int, goal: int, ceiling: int | None) -> None:
        """The task's part of one round."""
        shop, strikes = self._shop, 0
        while True:
            task = self._wave[index]
            async with contextlib.AsyncExitStack() as committing:
                try:
                    async with shop.turns.turn(self._share, first=strikes > 0):
                        segment = await self._advance(job, task, goal, ceiling)
                        # Holding the turn until then makes the workers wait for a slow disk.
                        await committing.enter_async_context(shop.commits)
                except (WorkerCrashed, WorkerHung, WorkerLost) as fault:
                    shop.metrics.worker_faults.labels(type(fault).__name__).inc()
                    log.warning("A segment was lost: %s", fault, extra={"job": self._id})
                    strikes += not isinstance(fault, WorkerLost)
                    if strikes == failures.ATTEMPTS:
                        raise
                    continue
                await self._commit(segment)
            shop.metrics.draws.inc((segment.task.draws_done - task.draws_done) * task.chain_count)
            self._wave[index], strikes = segment.task, 0
            self._note_progress(job, goal)
            if not budget.goes_on(task, segment.task, goal, ceiling):
                return

    def _note_progress(self, job: Job, goal: int) -> None:
        if time.monotonic() - self._noted_at > _NOTE_SECONDS:
            self._noted_at = time.monotonic()
            facts = progress.describe(self._wave, job.chains, goal)
            self._forecast.note(facts, goal, self._seconds())

    async def _advance(self, job: Job, task: Task, goal: int, ceiling: int | None) -> Segment:
        pool = self._shop.pool
        if self._began is None:
            self._began = time.monotonic() - self._seconds_before
            self._timeout.reschedule(self._deadline())
            log.info("Job started", extra={"job": self._id})
        if (environment := pool.environment()) != self._environment:
            self._environment = environment
            self._marked = self._write(self._store.mark_running, self._id, environment)
        usual, left = self._shop.settings.segment_seconds, self._max_seconds - self._seconds()
        seconds = budget.segment_seconds(usual, left, len(self._wave), pool.size)
        calls = budget.calls_allowed(task, ceiling)
        room = max(1, _SEGMENT_BYTES // (self._array.draw_bytes * max(1, task.chain_count)))
        draws = min(goal, task.draws_done + room)
        with self._shop.metrics.segment_seconds.time():
            return await pool.advance(
                self._id, job, task, draws=draws, seconds=seconds, calls=calls
            )

    async def _commit(self, segment: Segment) -> None:
        await asyncio.shield(self._marked)
        await asyncio.shield(self._reserved)
        with self._shop.metrics.commit_seconds.time():
            await self._write(self._store.commit, self._id, self._array, segment, self._seconds())
        self._shop.metrics.segments.inc()

    def _seconds(self) -> float:
        return self._seconds_before if self._began is None else time.monotonic() - self._began

    def _deadline(self) -> float | None:
        if self._began is None or math.isinf(self._max_seconds):
            return None
        return asyncio.get_running_loop().time() + self._max_seconds - self._seconds()

    def _write(self, method: Callable[..., Any], *arguments: Any) -> asyncio.Future[Any]:
        """A thread cannot be stopped, so a write goes on if its waiter is cancelled."""
        write = self._shop.write(method, *arguments)
        self._writes.add(write)
        write.add_done_callback(self._writes.discard)
        return asyncio.shield(write)

    async def _settle(self) -> None:
        if self._writes:
            await asyncio.wait(self._writes)

    def _end(self, state: str, **facts: Any) -> None:
        self._shop.metrics.jobs_ended.labels(state).inc()
        seconds = round(self._seconds(), 3)
        log.info("Job %s", state, extra={"job": self._id, "seconds": seconds, **facts})
