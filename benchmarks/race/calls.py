"""Count the calls of a likelihood with no gradient that each sampler needs for a right answer."""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

import rahmc_core
from benchmarks.race.rules import is_right
from benchmarks.race.samplers import PEERS, Answer, run_dynesty, run_nautilus
from benchmarks.reliability import fits
from benchmarks.reliability.answers import Axis, Problem, integral
from benchmarks.service.harness import print_table
from rahmc_client import from_likelihood

_MOST_SECONDS = 180  # of CPU time, for one run


class Cube(NamedTuple):
    """Both functions take the coordinates along the last axis. The laws are of `x`."""

    problem: Problem
    dimension: int
    prior: Callable[[np.ndarray], np.ndarray]
    log_likelihood: Callable[[np.ndarray], np.ndarray]


class _TooSlowError(BaseException):
    pass


def _normal(residuals: np.ndarray, sd: float) -> np.ndarray:
    return (-((residuals / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))).sum(-1)


def _first_law(problem: Problem) -> Problem:
    return problem._replace(laws={("x", 0): next(iter(problem.laws.values()))})


def period_search(seed: int) -> Cube:
    problem = fits.variable_star(np.random.default_rng(seed))
    day, y = (np.array(problem.target["data"][name]) for name in ("day", "y"))

    def prior(u: np.ndarray) -> np.ndarray:
        size = 2 * np.sqrt(-2 * np.log1p(-u[..., 1]))
        return np.stack([0.01 + 0.99 * u[..., 0], size, fits.TURN * u[..., 2]], -1)

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        return _normal(y - x[..., 1:2] * np.cos(fits.TURN * x[..., :1] * day - x[..., 2:]), 0.7)

    return Cube(_first_law(problem), 3, prior, log_likelihood)


def kinetics(seed: int) -> Cube:
    problem = fits.two_decays(np.random.default_rng(seed))
    t, y = (np.array(problem.target["data"][name]) for name in ("t", "y"))
    return Cube(
        _first_law(problem),
        4,
        lambda u: np.concatenate([7 * u[..., :2] - 4, ndtri(u[..., 2:])], -1),
        lambda x: _normal(
            y - (x[..., 2:, None] * np.exp(-np.exp(x[..., :2, None]) * t)).sum(-2), 0.05
        ),
    )


def _on_a_square(axis: Axis, log_likelihood: Callable[[np.ndarray], np.ndarray]) -> Cube:
    table = log_likelihood(np.stack(np.meshgrid(axis.points, axis.points, indexing="ij"), -1))
    laws = {("x", entry): axis.law(table, entry) for entry in range(2)}
    problem = Problem({}, laws, integral(table, axis, axis) - 2 * axis.log_length)
    return Cube(problem, 2, lambda u: axis.edges[0] + np.exp(axis.log_length) * u, log_likelihood)


def eggbox(seed: int) -> Cube:
    """With the shells, the tests of Feroz and Hobson (2008)."""
    return _on_a_square(Axis(0, 10 * np.pi, 2000), lambda x: (2 + np.cos(x / 2).prod(-1)) ** 5)


def shells(seed: int) -> Cube:
    def shell(x: np.ndarray, centre: float) -> np.ndarray:
        return _normal(np.hypot(x[..., :1] - centre, x[..., 1:]) - 2, 0.1)

    return _on_a_square(Axis(-6, 6, 1200), lambda x: np.logaddexp(shell(x, -3.5), shell(x, 3.5)))


def _by_rahmc(cube: Cube, size: int, seed: int) -> Answer:
    target = from_likelihood(cube.log_likelihood, cube.prior, cube.dimension, vectorized=True)
    job = {"target": target, "seed": seed, "draws": size}
    draws, summary = rahmc_core.sample(job, {target["name"]: target})
    log_z = summary.evidence and summary.evidence.log_z
    return Answer(
        {"x": np.dstack([draws[n] for n in target.names])}, log_z or np.nan, summary.converged
    )


def _by(run: Callable[..., tuple[np.ndarray, float]]) -> Callable[[Cube, int, int], Answer]:
    def answer(cube: Cube, size: int, seed: int) -> Answer:
        cubes, log_z = run(lambda u: cube.log_likelihood(cube.prior(u)), cube.dimension, size, seed)
        return Answer({"x": cube.prior(cubes)[None]}, log_z)

    return answer


def calls_to_answer(
    run: Callable[[Cube, int, int], Answer], sizes: Sequence[int], cube: Cube, seed: int
) -> str:
    """Of the first size that is right. Earlier sizes are not counted."""
    calls = 0

    def counted(x: np.ndarray) -> np.ndarray:
        nonlocal calls
        calls += x.size // cube.dimension
        if time.process_time() - began > _MOST_SECONDS:
            raise _TooSlowError
        return cube.log_likelihood(x)

    for size in sizes:
        calls, began = 0, time.process_time()
        try:
            if is_right(run(cube._replace(log_likelihood=counted), size, seed), cube.problem):
                return f"{calls / 1000:,.0f}"
        except _TooSlowError:
            return f"stopped at {calls / 1000:,.0f}"
    return f"not right at {calls / 1000:,.0f}"


def main() -> None:
    samplers = {
        "rahmc": (_by_rahmc, [1000, 4000]),
        "dynesty": (_by(run_dynesty), PEERS["dynesty"].sizes),
        "nautilus": (_by(run_nautilus), PEERS["nautilus"].sizes),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.race.calls", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[2])
    parser.add_argument("--only", choices=samplers, nargs="+", default=list(samplers))
    given, rows = parser.parse_args(), []
    for family in (eggbox, shells, kinetics, period_search):
        for seed in given.seeds:
            cube = family(seed)
            cells = [calls_to_answer(*samplers[name], cube, seed) for name in given.only]
            rows.append([f"{family.__name__.replace('_', ' ')}, {seed}", *cells])
            print(*rows[-1], sep=" | ", file=sys.stderr)
    print_table("Thousands of calls to a right answer with log Z", ["problem", *given.only], rows)


if __name__ == "__main__":
    main()
