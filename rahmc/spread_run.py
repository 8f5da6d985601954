"""The core's own loop, with its segments spread over the cores."""

import contextlib
import pickle
import queue
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from rahmc.channel import Child
from rahmc.proxy import Proxy
from rahmc_core.jobs import progress
from rahmc_core.jobs.budget import calls_allowed, calls_made, goes_on
from rahmc_core.jobs.local import CutShort, LocalRun
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.errors import SamplingError
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout
from rahmc_workers.messages import Reply
from rahmc_workers.runner import Runner

if TYPE_CHECKING:
    from rahmc.engine import Link
    from rahmc.saving import Saver

Json = dict[str, Any]

_SEGMENT_SECONDS = 1.0
# Each batch of slow calls waits for its slowest, so a segment has room for several in turn.
_TURNS_PER_SEGMENT = 8
# Another process takes about this long to load and compile, so a shorter job is better off alone.
_SECONDS_ALONE = 3.0
# How often a wait looks for a stop, and how often progress is told.
_LOOK_SECONDS = 0.2
# A stopped run waits this long for the segments under way.
_GRACE_SECONDS = 1.0
# Processes that may die in a row before the job is to blame.
_ATTEMPTS = 3

_runner: Runner
_pickled_job: bytes


def _prepare(pickled_job: bytes, plugins: Json) -> None:
    global _runner, _pickled_job
    _runner, _pickled_job = Runner(None, plugins, None), pickled_job


def _advance(task: Task, draws: int, seconds: float, calls: int | None) -> Reply:
    return _runner.run("advance", ("job", task, draws, seconds, calls), lambda: _pickled_job)


class _Thread:
    """A worker with the methods of a `Child`, in this process."""

    def __init__(self, deliver: Callable[[Any], None]) -> None:
        self._deliver, self._executor = deliver, ThreadPoolExecutor(1)

    def send(self, function: Callable[..., Any], *arguments: Any) -> None:
        work = self._executor.submit(function, *arguments)
        work.add_done_callback(lambda _: self._deliver(not work.exception() and (work.result(),)))

    def close(self) -> None:
        self._executor.shutdown(wait=False)


class SpreadRun(LocalRun):
    """A likelihood's job has one worker here, since its proxy spreads the calls."""

    def __init__(
        self, job: Job, layout: Layout, link: "Link", proxy: Proxy | None, cores: int, spent: float
    ) -> None:
        super().__init__(job, layout, None)
        self._began -= spent
        self._link, self._proxy, self._cores = link, proxy, 1 if proxy else cores
        self.saver: Saver | None = None
        self.facts: Json = job.model_dump(include={"name", "chains", "warmup", "thin"})
        self._events: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        self._workers: list[Child | _Thread] = []
        self._idle, self._loading = deque[int](), set[int]()
        self._running: dict[int, int] = {}  # a task's index, by worker
        self._forecast, self._told_at, self._deaths = progress.Forecast(), 0.0, 0

    def status(self, state: str) -> Json:
        facts = progress.describe(self.tasks, self._job.chains, self.goal)
        seconds = time.monotonic() - self._began
        self._forecast.note(facts, self.goal, seconds)
        status = {"state": state, "seed": self._job.seed, "draws": self.goal, "seconds": seconds}
        status["seconds_left"] = self._forecast.seconds_left(seconds, self._max_seconds)
        return self.facts | facts | status | ({"calls": self._proxy.calls} if self._proxy else {})

    def most_calls(self) -> int | None:
        """Less those that no task counts: trials of the likelihood, and segments that were lost."""
        most = super().most_calls()
        return most - self._proxy.calls + calls_made(self.tasks) if most and self._proxy else most

    def keep(self, index: int, segment: Segment) -> None:
        super().keep(index, segment)
        if self.saver:
            self.saver.note(segment)

    def save(self) -> None:
        if self.saver:
            if self._proxy:
                self.saver.notes |= {"calls": self._proxy.calls}
                self.saver.notes |= {"fingerprint": self._proxy.fingerprint}
            self.saver.save(self.tasks, self.goal)

    def run_round(self, ceilings: Mapping[int, int | None], draws: int) -> None:
        waiting = deque(ceilings)
        try:
            while waiting or self._running:
                self._hand_out(waiting, ceilings, draws)
                self._report()
                with contextlib.suppress(queue.Empty):
                    if (lent := self._collect(_LOOK_SECONDS)) is not None:
                        index, before = lent
                        after = self.tasks[index]
                        if after is before or goes_on(before, after, draws, ceilings[index]):
                            waiting.append(index)
        except CutShort:
            self._collect_the_rest()
            raise

    def _hand_out(
        self, waiting: deque[int], ceilings: Mapping[int, int | None], draws: int
    ) -> None:
        if self._link.stopped_by:
            raise CutShort(self._link.stopped_by)
        turns = _TURNS_PER_SEGMENT * self._proxy.turn_seconds if self._proxy else 0
        workers = len(self._idle) + len(self._running)
        seconds = self.next_seconds(max(_SEGMENT_SECONDS, turns), workers)
        while waiting and self._idle:
            worker, task = self._idle.pop(), self.tasks[index := waiting.popleft()]
            self._running[worker] = index
            calls = calls_allowed(task, ceilings[index])
            self._workers[worker].send(_advance, task, draws, seconds, calls)
        most = self._cores if time.monotonic() - self._began > _SECONDS_ALONE else 1
        for _ in range(min(len(waiting), most - workers) - len(self._loading)):
            self._start_worker()

    def _start_worker(self) -> None:
        """It gets no task until it has loaded, so the job never waits for that."""
        number = len(self._workers)

        def deliver(reply: Any) -> None:
            self._events.put((number, reply))

        worker = Child("rahmc.worker", deliver, own_group=False) if number else _Thread(deliver)
        plugins = {getattr(self._job.target, "name", ""): self._proxy} if self._proxy else {}
        worker.send(_prepare, pickle.dumps(self._job), plugins)
        self._workers.append(worker)
        self._loading.add(number)

    def _collect(self, timeout: float) -> tuple[int, Task] | None:
        """Of a task that has come back, moved on or not: its index, and what it was before."""
        worker, reply = self._events.get(timeout=timeout)
        self._loading.discard(worker)
        index = self._running.pop(worker, None)
        lent = None if index is None else (index, self.tasks[index])
        if not reply:
            self._bury(worker)
        elif index is None:
            self._idle.appendleft(worker)  # last in turn, as it has compiled nothing
        else:
            self._idle.append(worker)
            if reply[0].error:
                raise CutShort(cut) if (cut := self._link.stopped_by) else reply[0].error
            self.keep(index, reply[0].result)
            self._deaths = 0
        return lent

    def _collect_the_rest(self) -> None:
        deadline = time.monotonic() + _GRACE_SECONDS
        with contextlib.suppress(queue.Empty, CutShort, SamplingError):
            while self._running:
                self._collect(max(0, deadline - time.monotonic()))

    def _bury(self, worker: int) -> None:
        self._workers[worker].close()
        self._idle = deque(other for other in self._idle if other != worker)
        self._deaths += 1
        if self._deaths == _ATTEMPTS * self._cores or not worker:
            raise SamplingError("the sampler's processes died, from a crash or for want of memory")

    def _report(self) -> None:
        if self.saver and self.saver.is_due:
            self.save()
        if time.monotonic() - self._told_at > _LOOK_SECONDS:
            self._told_at = time.monotonic()
            self._link.tell("status", self.status("running"))
