"""How far a method's draws are from the truth, and what they cost."""

import time
from typing import NamedTuple

import numpy as np
import ot
from arviz_stats.base import array_stats

from benchmarks.paper.cases import Case
from benchmarks.paper.targets import Target

_POINTS = 1000
_REFERENCE_DRAWS = 50_000
_REFERENCE_SEED = 1000  # apart from the seeds of the exact draws that are scored


class Scores(NamedTuple):
    """One entry for each seed, and NaN where a figure does not apply."""

    w2: np.ndarray
    weight_error: np.ndarray
    lag_one: np.ndarray  # the first coordinate's autocorrelation
    acceptance: np.ndarray
    gradients: np.ndarray  # per iteration
    seconds: np.ndarray
    trace: np.ndarray  # the first two coordinates of every draw


def score(case: Case, method: str) -> Scores:
    rows = [_score_seed(case, method, seed) for seed in range(1, case.seeds + 1)]
    return Scores(*(np.array(column, float) for column in zip(*rows, strict=True)))


def autocorrelation(series: np.ndarray) -> np.ndarray:
    """By lag; 1 throughout for a chain that never moved."""
    return array_stats.autocorr(series) if np.ptp(series) else np.ones(len(series))


def _score_seed(case: Case, method: str, seed: int) -> tuple[object, ...]:
    target, began = case.target, time.process_time()
    run = case.methods[method](target, case.size, seed)
    seconds = time.process_time() - began
    cost = run.gradients and run.gradients / sum(case.size), run.gradients and seconds
    return (
        _w2(target, run.draws, seed),
        target.weight_error(run.draws) if target.is_mixture else None,
        autocorrelation(run.draws[:, 0])[1],
        run.acceptance,
        *cost,
        run.draws[:, :2],
    )


def _w2(target: Target, draws: np.ndarray, seed: int) -> float:
    """By exact transport between a subset of the draws and as many exact ones."""
    reference = target.exact(_REFERENCE_DRAWS, _REFERENCE_SEED + seed)
    costs = ot.dist(_subset(target, draws), _subset(target, reference))
    return float(np.sqrt(ot.emd2([], [], costs, numItermax=10**7)))


def _subset(target: Target, draws: np.ndarray) -> np.ndarray:
    """Thinned evenly within each component, since chance in their shares would swamp the W2."""
    order = np.argsort(target.components(draws), kind="stable")
    return draws[order[((np.arange(_POINTS) + 0.5) * len(draws) / _POINTS).astype(int)]]
