"""Many clients with small jobs at once."""

import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

from benchmarks.service.harness import Json, print_table, warm_service

_POLL_SECONDS = 0.2


def report(quick: bool) -> None:
    clients, jobs_each = (4, 2) if quick else (20, 10)
    with warm_service(workers=2) as service, ThreadPoolExecutor(clients) as threads:
        for seed in range(2):
            service.run(_small_job(seed))
        # Made beforehand: building a client holds the interpreter's lock for tens of milliseconds.
        sessions = [
            httpx.Client(base_url=service.url, timeout=600, trust_env=False) for _ in range(clients)
        ]
        seeds = np.arange(clients * jobs_each).reshape(clients, -1).tolist()
        began = time.perf_counter()
        outcomes = list(threads.map(_be_a_client, sessions, seeds))
        seconds = time.perf_counter() - began
    whole = sum(count for count, _ in outcomes)
    waits = 1000 * np.concatenate([waits for _, waits in outcomes])
    print_table(
        f"Small jobs, default sampler, from {clients} clients that poll; two workers",
        ["jobs", "lost", "seconds", "status replies", "median, ms", "p99, ms", "slowest, ms"],
        [
            [clients * jobs_each, clients * jobs_each - whole, f"{seconds:.1f}", len(waits)]
            + [f"{wait:.0f}" for wait in np.percentile(waits, [50, 99, 100])]
        ],
    )


def _small_job(seed: int) -> Json:
    target = {
        "kind": "expression",
        "parameters": {"mu": {}, "sigma": {"lower": 0}},
        "data": {"y": np.random.default_rng(seed).normal(size=20).tolist()},
        "log_density": "sum(normal_logpdf(y, mu, sigma)) + exponential_logpdf(sigma, 1)",
    }
    return {"target": target, "chains": 2, "warmup": 200, "draws": 200, "seed": seed}


def _be_a_client(http: httpx.Client, seeds: list[int]) -> tuple[int, list[float]]:
    """How many jobs gave all their draws, and the seconds that each status reply took."""
    whole, waits = 0, []
    with http:
        replies = [http.post("/v1/jobs", json=_small_job(seed)) for seed in seeds]
        for job_id in (reply.json()["id"] for reply in replies if reply.is_success):
            while True:
                began = time.perf_counter()
                status = http.get(f"/v1/jobs/{job_id}").raise_for_status().json()
                waits.append(time.perf_counter() - began)
                if status["finished_at"]:
                    break
                time.sleep(_POLL_SECONDS)
            if status["state"] == "succeeded":
                draws = http.get(f"/v1/jobs/{job_id}/draws", params={"var": "mu"}).json()
                whole += np.shape(draws["variables"]["mu"]) == (status["chains"], status["draws"])
    return whole, waits
