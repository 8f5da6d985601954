"""A real service to measure, and the tables that report on it."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from typing import Any

import psutil

from tests.serving import RunningService, start_service, wait_until

Json = dict[str, Any]


def gaussian_job(dimension: int, steps: int, **fields: Any) -> Json:
    """With fixed tuning, so that the work is known and the same in every run."""
    target = {
        "kind": "expression",
        "parameters": {"x": {"shape": [dimension]}},
        "log_density": "-sum(x**2) / 2",
    }
    sampler = {"tuning": "fixed", "step_size": 0.3, "friction": 0.01, "steps": steps}
    return {"target": target, "sampler": sampler, "warmup": 0, "seed": 1} | fields


@contextlib.contextmanager
def warm_service(workers: int, **settings: Any) -> Iterator[RunningService]:
    """A new service, once all its workers are ready."""
    environment = {f"RAHMC_{name.upper()}": value for name, value in settings.items()}
    with start_service("--workers", workers, env=environment) as service:
        wait_until(lambda: service.metric("rahmc_workers") == workers, "the workers")
        yield service


def timed_run(service: RunningService, job: Json) -> tuple[Json, float]:
    """The job's summary, and the seconds from submitting the job to having it."""
    began = time.perf_counter()
    summary = service.summary(service.run(job))
    return summary, time.perf_counter() - began


def driver_of(service: RunningService) -> psutil.Process:
    """The service's child that talks to Ray. All of an embedded Ray descends from it."""
    children = psutil.Process(service.process.pid).children()
    return next(child for child in children if "rahmc_workers.driver" in child.cmdline())


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
