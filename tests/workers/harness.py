"""A pool on an event loop of its own, for tests that are not coroutines."""

import asyncio
import contextlib
import os
import threading
import time
import uuid

import numpy as np
import psutil

from rahmc_core.jobs import plan
from rahmc_core.jobs.validation import validate_job
from rahmc_core.spec.job import Job
from rahmc_core.spec.limits import Limits
from rahmc_workers import Pool

FIXED = {"tuning": "fixed", "step_size": 0.2, "friction": 0.1, "steps": 8}
PLUGINS = {"trouble": "troubles:density"}


def wait_for(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def mean_job(y=(1.0, 2.0, 4.0), **fields):
    target = {
        "kind": "expression",
        "parameters": {"mu": {}},
        "data": {"y": y},
        "log_density": "sum(normal_logpdf(y, mu, 1))",
    }
    return small_job(target, **fields)


def small_job(target, **fields):
    defaults = {"chains": 1, "warmup": 5, "draws": 40, "seed": 1, "sampler": FIXED}
    return Job.model_validate({"target": target} | defaults | fields)


def first_wave(job):
    return plan.first_wave(job, validate_job(job, Limits(), PLUGINS))


def ray_processes(parent=None):
    """The driver under `parent`, first, and all that it has started."""
    for child in psutil.Process(parent).children():
        with contextlib.suppress(psutil.Error):
            if "rahmc_workers.driver" in child.cmdline():
                return [child, *child.children(recursive=True)]
    return []


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class RunningPool:
    def __init__(self, pool, loop):
        self.pool, self.loop = pool, loop

    def begin(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop)

    def do(self, coroutine):
        return self.begin(coroutine).result(240)

    def wait_for_size(self, size):
        wait_for(lambda: self.pool.size == size, f"{size} workers")

    def actors(self):
        found = set()
        for process in ray_processes(os.getpid()):
            with contextlib.suppress(psutil.Error, IndexError):
                if process.cmdline()[0].startswith("ray::Actor"):
                    found.add(process)
        return found

    async def sample(self, job, name="mu", step=None):
        """One variable's draws from a job of one task, in segments of at most `step` draws."""
        job_id, (task,), pieces = uuid.uuid4().hex, first_wave(job), []
        while task.draws_done < job.draws:
            goal = min(job.draws, task.draws_done + (step or job.draws))
            segment = await self.pool.advance(job_id, job, task, draws=goal, seconds=0.5)
            task = segment.task
            pieces += [segment.draws[name]] if segment.draws else []
        self.pool.forget(job_id)
        return np.concatenate(pieces, axis=1)


@contextlib.contextmanager
def running_pool(options):
    pool, loop = Pool(options), asyncio.new_event_loop()
    stop = asyncio.Event()

    async def maintain():
        task = asyncio.create_task(pool.maintain())
        await stop.wait()
        task.cancel()

    def run():
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(maintain())

    thread = threading.Thread(target=run)
    pool.start()
    thread.start()
    try:
        yield RunningPool(pool, loop)
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()
        pool.close()
