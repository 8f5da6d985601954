"""The process that runs a local job: the core's own steps, with segments spread over the cores."""

import contextlib
import gc
import importlib
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from datetime import UTC, datetime
from multiprocessing.connection import Connection
from typing import Any

import loky
from pydantic import ValidationError

from rahmc_core.jobs.local import LocalRun, Result, is_due
from rahmc_core.jobs.validation import validate_job
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.limits import Limits
from rahmc_service.jobs import wording
from rahmc_workers.messages import Reply
from rahmc_workers.runner import Runner

Json = dict[str, Any]

_SEGMENT_SECONDS = 1.0
# Another process takes about this long to load and compile, so a shorter job is better off alone.
_SECONDS_ALONE = 3.0

_runner: Runner
_pickled_job: bytes


def _prepare(pickled_job: bytes, pickled_plugins: bytes) -> None:
    global _runner, _pickled_job
    plugins = {name: pickle.loads(own) for name, own in pickle.loads(pickled_plugins).items()}
    _runner, _pickled_job = Runner(None, plugins, None), pickled_job


def _advance(task: Task, draws: int) -> Reply:
    return _runner.run("advance", ("job", task, draws, _SEGMENT_SECONDS), lambda: _pickled_job)


class _StoppedError(Exception):
    pass


class SpreadRun(LocalRun):
    def __init__(
        self, job: Job, layout: Layout, plugins: Json, cores: int, tell: Callable[[Json], None]
    ) -> None:
        super().__init__(job, layout, None)
        self._setup, self._tell = (pickle.dumps(job), pickle.dumps(plugins)), tell
        self._idle = deque[Executor]([ThreadPoolExecutor(1, "", _prepare, self._setup)])
        self._unstarted, self._starting = cores - 1, 0
        self._began, self._goal = time.monotonic(), job.draws
        self._facts = job.model_dump(include={"name", "seed", "chains", "warmup", "thin"})
        self._facts |= {"id": uuid.uuid4().hex[:16], "created_at": datetime.now(UTC).isoformat()}
        self._events: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def stop(self) -> None:
        self._events.put(None)

    def status(self, state: str) -> Json:
        progress = [
            {"chain": task.first_chain + n, "warmup": task.warmup_done, "draws": task.draws_done}
            for task in self.tasks
            for n in range(task.chain_count)
        ]
        stage = min(
            (task.stage for task in self.tasks), key=["scouting", "warmup", "sampling"].index
        )
        counts = {"draws": self._goal, "kept_draws": self.kept_draws, "progress": progress}
        return self._facts | counts | {"state": state, "stage": stage}

    def work(self, draws: int) -> None:
        self._goal = max(self._goal, draws)
        waiting = deque(index for index, task in enumerate(self.tasks) if is_due(task, draws))
        running = 0
        while waiting or running:
            while waiting and self._idle:
                self._hand_out(waiting.popleft(), draws)
                running += 1
            if time.monotonic() - self._began > _SECONDS_ALONE:
                while len(waiting) > self._starting and self._unstarted:
                    self._start_another()
            self._tell({"status": self.status("running")})
            try:
                event = self._events.get(timeout=_SEGMENT_SECONDS)
            except queue.Empty:
                continue
            if event is None:
                raise _StoppedError
            index, worker, work = event
            reply = work.result()
            if index is None:
                self._starting -= 1
                self._idle.appendleft(worker)  # last in turn, as it has compiled nothing
                continue
            if reply.error:
                raise reply.error
            self.keep(index, reply.result)
            self._idle.append(worker)
            running -= 1
            waiting.extend([index] * is_due(self.tasks[index], draws))

    def _hand_out(self, index: int, draws: int) -> None:
        worker = self._idle.pop()
        work = worker.submit(_advance, self.tasks[index], draws)
        work.add_done_callback(lambda _: self._events.put((index, worker, work)))

    def _start_another(self) -> None:
        """It gets no task until it has loaded, so the job never waits for that."""
        worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare, self._setup)
        self._unstarted, self._starting = self._unstarted - 1, self._starting + 1
        worker.submit(int).add_done_callback(lambda work: self._events.put((None, worker, work)))


def _receive_likelihood(caller: Connection) -> bytes:
    while True:
        pickled = caller.recv()
        try:
            pickle.loads(pickled)
        except Exception:
            caller.send(False)
        else:
            caller.send(True)
            return pickled


def _obey(caller: Connection, runs: list[SpreadRun]) -> None:
    """Ends all processes once the caller has gone, however that comes about."""
    with contextlib.suppress(EOFError, OSError):
        while caller.recv():
            runs[0].stop()
    os.killpg(0, signal.SIGKILL)


def _outcome(run: SpreadRun) -> Json:
    result: Result | None = None
    try:
        result, status = run.complete(Limits()), run.status("succeeded")
    except _StoppedError:
        status = run.status("cancelled")
    except (SamplingError, BrokenExecutor) as error:
        status = run.status("failed") | {"error": {"message": str(error)}}
    if not (result := result or (run.result() if run.kept_draws else None)):
        return {"status": status}
    summary = result.summary.model_dump(mode="json")
    return {"status": status, "summary": summary, "draws": result.draws}


def main(caller: Connection) -> None:
    gc.freeze()  # or each full collection walks all of JAX
    body, cores, has_likelihood = caller.recv()
    plugins, runs = {}, list[SpreadRun]()
    if has_likelihood:
        plugins[body["target"]["name"]] = _receive_likelihood(caller)
    listener = threading.Thread(target=_obey, args=(caller, runs))
    listener.start()
    try:
        job = Job.model_validate(body)
        layout = validate_job(job, Limits(), plugins)
        runs.append(SpreadRun(job, layout, plugins, cores or loky.cpu_count(), caller.send))
        # The summary's library loads while the first program compiles.
        threading.Timer(1, importlib.import_module, ["arviz_stats.base"]).start()
        caller.send({"layout": layout.model_dump(mode="json")} | _outcome(runs[0]))
    except ValidationError as error:
        caller.send({"problems": wording.refusal(error, Job, body).faults})
    except SpecError as error:
        caller.send({"problems": [(error.field, error.message)]})
    listener.join()


if __name__ == "__main__":
    try:
        main(Connection(int(sys.argv[1])))
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        os.killpg(0, signal.SIGKILL)
