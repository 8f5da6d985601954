"""How soon a cancelled job gives its CPUs back."""

import contextlib
import time

import psutil

from benchmarks.service.harness import Json, gaussian_job, print_table, timed_run, warm_service
from tests.serving import RunningService, wait_until


def report(quick: bool) -> None:
    # Each of its iterations takes many seconds, and a worker cannot stop in the middle of one.
    stubborn = gaussian_job(50_000, steps=100_000, chains=2)
    jobs = {"ordinary": gaussian_job(100, steps=2000, chains=64, draws=100_000)}
    jobs |= {} if quick else {"one iteration outlasts the wait": stubborn}
    with warm_service(workers=2) as service:
        timed_run(service, jobs["ordinary"] | {"draws": 1})
        rows = [[name, *_measure(service, job)] for name, job in jobs.items()]
    print_table("Cancelling a job on two workers", ["job", "reply, s", "CPUs free, s"], rows)


def _measure(service: RunningService, job: Json) -> list[str]:
    job_id = service.submit(job)
    wait_until(lambda: service.metric("rahmc_workers_busy") == 2, "the job to start")
    time.sleep(2)
    if not (actors := list(filter(_is_in_a_call, service.family()))):
        raise RuntimeError("no worker is seen to be at work")
    began = time.perf_counter()
    service.json("POST", f"/jobs/{job_id}/cancel")
    replied = time.perf_counter()
    wait_until(lambda: not any(map(_is_in_a_call, actors)), "the workers to stop", pause=0.01)
    return [f"{moment - began:.2f}" for moment in (replied, time.perf_counter())]


def _is_in_a_call(actor: psutil.Process) -> bool:
    """Ray names a process after the method that it is running."""
    with contextlib.suppress(psutil.NoSuchProcess):
        return "ray::Actor.call" in " ".join(actor.cmdline())
    return False
