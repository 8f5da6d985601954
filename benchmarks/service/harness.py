"""A real service to measure, and the tables that report on it."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families
from tests.serving import start_service

Json = dict[str, Any]

ENDED = ("succeeded", "failed", "cancelled")


def gaussian_job(dimension: int, steps: int, **fields: Any) -> Json:
    """With fixed tuning, so that the work is known and the same in every run."""
    target = {
        "kind": "expression",
        "parameters": {"x": {"shape": [dimension]}},
        "log_density": "-sum(x**2) / 2",
    }
    sampler = {"tuning": "fixed", "step_size": 0.3, "friction": 0.01, "steps": steps}
    return {"target": target, "sampler": sampler, "warmup": 0, "seed": 1} | fields


@dataclass
class Subject:
    url: str
    http: httpx.Client
    process: psutil.Process

    def get(self, path: str, **query: Any) -> Json:
        return self.http.get(f"/v1{path}", params=query, timeout=600).raise_for_status().json()

    def submit(self, job: Json) -> str:
        return self.http.post("/v1/jobs", json=job, timeout=600).raise_for_status().json()["id"]

    def run(self, job: Json) -> tuple[str, float]:
        """The job's id, and the seconds from submitting it to its end."""
        began = time.perf_counter()
        job_id = self.submit(job)
        while (status := self.get(f"/jobs/{job_id}", wait=30))["state"] not in ENDED:
            pass
        if status["state"] != "succeeded":
            raise RuntimeError(f"a job {status['state']}: {status['error']}")
        return job_id, time.perf_counter() - began

    def metric(self, name: str) -> float:
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        return sum(s.value for family in families for s in family.samples if s.name == name)

    def driver(self) -> psutil.Process:
        return next(c for c in self.process.children() if "rahmc_workers.driver" in c.cmdline())


@contextlib.contextmanager
def subject(workers: int, **settings: Any) -> Iterator[Subject]:
    """A new service, once all its workers are warm."""
    environment = {f"RAHMC_{name.upper()}": str(value) for name, value in settings.items()}
    with start_service("--workers", str(workers), env=environment) as service:
        started = Subject(service.url, service.http, psutil.Process(service.process.pid))
        while started.get("/health")["workers"] < workers:
            time.sleep(0.1)
        yield started


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
