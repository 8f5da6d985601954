"""`rahmc.sample` beside `pm.sample` on the same PyMC models with integers, each with its defaults.

A sampler's draws are doubled until they are right, or until its time is up. Times are those of
the last call alone, with its compiling. Run with `python -m benchmarks.integers`.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm

import rahmc
from benchmarks.reliability import integers
from benchmarks.reliability.answers import MOST_DISTANCE


def burst(rng: np.random.Generator) -> None:
    (y, _), day = integers.burst_data(rng), np.arange(120)
    start, size = pm.DiscreteUniform("start", 0, 119), pm.Normal("size", 0, 2)
    pm.Normal("y", size * ((day >= start) & (day < start + 6)), 1, observed=y)


def subset(rng: np.random.Generator) -> None:
    columns, y, *_ = integers.subset_data(rng)
    used, slope = pm.Bernoulli("used", 0.3, shape=10), pm.Normal("slope", shape=10)
    pm.Normal("y", (used * slope) @ columns, 1, observed=y)


def race(sample: Callable[..., Any], declare: Callable[..., None], seed: int, limit: float) -> str:
    problem = getattr(integers, declare.__name__)(np.random.default_rng(seed))
    draws, spent = 1000, 0.0
    while True:
        with pm.Model():
            declare(np.random.default_rng(seed))
            began = time.monotonic()
            result = sample(draws=draws, chains=4, random_seed=seed, progressbar=False)
        spent += (seconds := time.monotonic() - began)
        distance = problem.distance({n: own.values for n, own in result.posterior.items()})
        if distance <= MOST_DISTANCE:
            return f"{seconds:.0f} s, {draws} draws"
        if spent > limit:
            return f"off by {distance:.2f} after {draws} draws, {seconds:.0f} s"
        draws *= 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--limit", type=float, default=120, help="seconds for each sampler")
    given = parser.parse_args()
    print("| model | seed | rahmc | pm.sample |\n|---|---|---|---|")
    for declare in (burst, subset):
        for seed in range(1, given.seeds + 1):
            cells = (race(own, declare, seed, given.limit) for own in (rahmc.sample, pm.sample))
            print(f"| {declare.__name__} | {seed} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
