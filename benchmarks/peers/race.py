"""The rules by which every sampler is timed.

A sampler's `for_mixture(mixture, size)` or `for_posterior(posterior, size)` does all compiling,
and gives a function from a seed to draws. A size is about the number of draws per chain.
"""

import itertools
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.peers.mixtures import Mixture
from benchmarks.peers.posteriors import Posterior

TOLERANCE = 0.02
CHAINS = 4
DEFAULT_SIZE = 1000
SMALLEST_SIZE = 64

T = TypeVar("T")
Positions = Callable[[int], np.ndarray]  # shaped (..., dimension)
Draws = Callable[[int], dict[str, np.ndarray]]  # by name, shaped (chain, draw, ...)


class Rules(NamedTuple):
    seeds: int
    cap: float  # seconds


def timed(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def time_to_weights(
    prepare: Callable[[Mixture, int], Positions], mixture: Mixture, rules: Rules
) -> dict[str, Any]:
    """Double the size until all seeds are within the tolerance at two sizes in a row.

    The time is that of the smaller size; None after a miss that took over half of the cap.
    """
    seeds, passed, compiling = itertools.count(1), None, None
    size = SMALLEST_SIZE
    while True:
        run, preparing = timed(prepare, mixture, size)
        compiling = compiling or preparing
        times: list[float] = []
        errors = [0.0]
        while len(times) < rules.seeds and max(errors) <= TOLERANCE:
            draws, seconds = timed(run, next(seeds))
            times.append(seconds)
            errors.append(mixture.error(draws))
        found: dict[str, Any] = {
            "seconds": float(np.median(times)),
            "size": size,
            "error": max(errors),
        }
        if found["error"] <= TOLERANCE and passed:
            return passed | {"compiling": compiling, "cap": rules.cap}
        if found["error"] > TOLERANCE and 2 * found["seconds"] > rules.cap:
            return found | {"seconds": None, "compiling": compiling, "cap": rules.cap}
        passed, size = found if found["error"] <= TOLERANCE else None, 2 * size


def at_defaults(run: Positions, mixture: Mixture, rules: Rules) -> dict[str, float]:
    draws, times = zip(*(timed(run, seed + 1) for seed in range(rules.seeds)), strict=True)
    return {"seconds": float(np.median(times)), "error": max(map(mixture.error, draws))}


def efficiency(
    prepare: Callable[[Posterior, int], Draws], posterior: Posterior, rules: Rules
) -> dict[str, Any]:
    """Medians over the seeds, and the moments by which to check that samplers agree."""
    run, compiling = timed(prepare, posterior, DEFAULT_SIZE)
    sizes, times, tables = [], [], []
    for seed in range(rules.seeds):
        draws, seconds = timed(run, seed + 1)
        table = np.dstack(
            [
                draws[name].reshape(CHAINS, DEFAULT_SIZE, -1)
                for name in posterior.target["parameters"]
            ]
        )
        sizes.append(least_ess(table))
        times.append(seconds)
        tables.append(table)
    pooled = np.concatenate(tables)
    return {
        "ess": float(np.median(sizes)),
        "seconds": float(np.median(times)),
        "compiling": compiling,
        "mean": pooled.mean((0, 1)).tolist(),
        "sd": pooled.std((0, 1)).tolist(),
    }


def least_ess(draws: np.ndarray) -> float:
    """Bulk or tail, over all coordinates. Bulk alone would reward antithetic chains."""
    axes = {"chain_axis": 0, "draw_axis": 1}
    bulk = array_stats.ess(draws, method="bulk", **axes)
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
    return float(np.min([bulk, tail]))
