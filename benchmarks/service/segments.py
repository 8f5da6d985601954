"""What a segment costs the front end, and so how many workers it can feed.

Segments are cut very short, so that the front end is kept busy. In service a worker returns one
a second, so each segment a second that the front end can take is one worker.
"""

import time

import psutil

from benchmarks.service.harness import Json, driver_of, gaussian_job, print_table, warm_service
from tests.serving import RunningService, wait_until


def report(quick: bool) -> None:
    seconds = 1 if quick else 6
    with warm_service(workers=2, segment_seconds=0.005) as service:
        rows = [
            _measure(service, gaussian_job(3, steps=10, chains=64, thin=20), seconds),
            _measure(service, gaussian_job(1000, steps=2, chains=64), seconds),
        ]
    header = ["dimension", "draws in a segment, kB", "segments per second"]
    header += ["service CPU, ms", "Ray driver CPU, ms", "workers fed"]
    print_table("The cost of a segment", header, rows)
    print("\nWorkers fed: one second over the CPU time of the busier process, which has one core.")


def _measure(service: RunningService, job: Json, seconds: float) -> list[object]:
    job_id = service.submit(job | {"draws": 50_000})
    wait_until(lambda: service.status(job_id)["kept_draws"] >= 10, "the first draws")
    before = _readings(service, job_id)
    time.sleep(seconds)
    after = _readings(service, job_id)
    layout = service.json("GET", f"/jobs/{job_id}/layout")
    service.http.delete(f"/v1/jobs/{job_id}").raise_for_status()
    wall, count, draws, *cpu = (new - old for new, old in zip(after, before, strict=True))
    numbers = layout["dimension"] + len(layout["variables"]) - 1
    return [
        layout["dimension"],
        f"{8 * numbers * draws / count / 1000:,.0f}",
        f"{count / wall:.0f}",
        *(f"{1000 * used / count:.1f}" for used in cpu),
        f"{count / max(cpu):.0f}",
    ]


def _readings(service: RunningService, job_id: str) -> list[float]:
    draws = sum(chain["draws"] for chain in service.status(job_id)["progress"])
    front = psutil.Process(service.process.pid), driver_of(service)
    cpu = [sum(process.cpu_times()[:2]) for process in front]
    return [time.perf_counter(), service.metric("rahmc_segments_total"), draws, *cpu]
