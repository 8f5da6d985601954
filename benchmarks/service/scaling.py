"""More workers, and more chains."""

import numpy as np

from benchmarks.service.harness import Json, gaussian_job, print_table, timed_run, warm_service
from tests.serving import RunningService


def report(quick: bool) -> None:
    job = _regression(draws=5 if quick else 250)
    with warm_service(workers=1) as lone, warm_service(workers=2) as service:
        for each in (lone, service):
            each.run(job | {"draws": 5})
        # In turn, so that a slow spell of the machine falls on both alike.
        runs = [[_seconds(each, job) for each in (lone, service)] for _ in range(1 if quick else 5)]
        (one, one_busy), (two, two_busy) = np.median(runs, axis=0)
        print_table(
            "A compute-bound job: logistic regression, 5000 rows, 64 chains; submit to summary",
            ["workers", "seconds", "share of it in segments", "speed-up"],
            [
                [1, f"{one:.1f}", f"{one_busy:.0%}", ""],
                [2, f"{two:.1f}", f"{two_busy / 2:.0%}", f"{one / two:.2f}"],
            ],
        )
        print_table(
            "Many chains of a 3-dimensional target on two workers; submit to summary",
            ["chains", "draws per chain", "seconds", "gradients per second"],
            [_many_chains(service, chains, quick) for chains in (4, 64, 1024)],
        )


def _regression(draws: int) -> Json:
    random = np.random.default_rng(1)
    covariates = random.normal(size=(5000, 10))
    outcomes = covariates.sum(axis=1) / 3 + random.logistic(size=5000) > 0
    target = {
        "kind": "expression",
        "parameters": {"b": {"shape": [10]}},
        "data": {"X": covariates.tolist(), "y": outcomes.astype(int).tolist()},
        "log_density": "sum(bernoulli_logit_logpmf(y, X @ b)) - sum(b**2) / 2",
    }
    sampler = {"tuning": "fixed", "step_size": 0.01, "friction": 0.1, "steps": 10}
    job = {"target": target, "sampler": sampler, "init": {"b": [1 / 3] * 10}}
    return job | {"chains": 64, "warmup": 0, "draws": draws, "seed": 1}


def _many_chains(service: RunningService, chains: int, quick: bool) -> list[object]:
    draws = 10 if quick else 200
    job = gaussian_job(3, steps=100 if quick else 2000, chains=chains, draws=draws)
    service.run(job | {"draws": 5})
    summary, seconds = timed_run(service, job)
    gradients = sum(summary["gradients"].values())
    return [chains, draws, f"{seconds:.2f}", f"{gradients / seconds:,.0f}"]


def _seconds(service: RunningService, job: Json) -> tuple[float, float]:
    """The job's time, and how many workers were in a segment on average."""
    before = service.metric("rahmc_segment_seconds_sum")
    seconds = timed_run(service, job)[1]
    return seconds, (service.metric("rahmc_segment_seconds_sum") - before) / seconds
