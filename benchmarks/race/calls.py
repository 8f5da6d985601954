"""Count the calls of a likelihood with no gradient that each sampler needs for a right answer.

Beside them stand the turns that 128 workers would need, if each call took as long as any other.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import stats

import rahmc_core
from benchmarks.race.rules import is_right
from benchmarks.race.samplers import PEERS, Answer, run_dynesty, run_nautilus
from benchmarks.reliability import likelihoods
from benchmarks.reliability.likelihoods import Cube
from benchmarks.service.harness import print_table
from rahmc_client import from_likelihood

_MOST_SECONDS = 180  # of CPU time, for one run
_WORKERS = 128
_FAMILIES = ("eggbox", "shells", "kinetics", "one_season", "bananas", "period_search")


class _TooSlowError(BaseException):
    pass


class Tally:
    """Counts a likelihood's calls, and stands in for a pool whose workers wait for each other."""

    size = _WORKERS

    def __init__(self, cube: Cube) -> None:
        self.calls, self._pooled_calls, self._pooled_turns = 0, 0, 0
        self._cube, self._began = cube, time.process_time()

    @property
    def turns(self) -> int:
        return self._pooled_turns + self.calls - self._pooled_calls

    def log_likelihood(self, x: np.ndarray) -> np.ndarray:
        self.calls += x.size // self._cube.dimension
        if time.process_time() - self._began > _MOST_SECONDS:
            raise _TooSlowError
        return self._cube.log_likelihood(x)

    def of_cube(self, u: np.ndarray) -> np.ndarray:
        return self.log_likelihood(self._cube.prior(u))

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        results, lengths = [], [0]
        for item in items:
            before = self.calls
            results.append(function(item))
            lengths.append(self.calls - before)
        self._count(sum(lengths), max(lengths))
        return results

    def batch(self, function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
        found = function(rows)
        self._count(len(rows), 1)
        return found

    def _count(self, calls: int, longest: int) -> None:
        self._pooled_calls += calls
        self._pooled_turns += max(math.ceil(calls / self.size), longest)


def _by_rahmc(cube: Cube, tally: Tally, size: int, seed: int) -> Answer:
    target = from_likelihood(tally.log_likelihood, cube.prior, cube.dimension)
    evaluate = target.evaluate
    vars(target).update(evaluate=lambda rows: tally.batch(evaluate, rows), width=tally.size)
    job = {"target": target, "seed": seed, "draws": size}
    draws, summary = rahmc_core.sample(job, {target["name"]: target})
    log_z = summary.evidence and summary.evidence.log_z
    return Answer(
        {"x": np.dstack([draws[n] for n in target.names])}, log_z or np.nan, summary.converged
    )


def _by_dynesty(cube: Cube, tally: Tally, size: int, seed: int) -> Answer:
    cubes, log_z = run_dynesty(
        lambda u: float(tally.of_cube(u)),
        cube.dimension,
        size,
        seed,
        pool=tally,
        queue_size=tally.size,
    )
    return Answer({"x": cube.prior(cubes)[None]}, log_z)


def _by_nautilus(cube: Cube, tally: Tally, size: int, seed: int) -> Answer:
    cubes, log_z = run_nautilus(
        lambda rows: tally.batch(tally.of_cube, rows),
        cube.dimension,
        size,
        seed,
        n_batch=tally.size,
    )
    return Answer({"x": cube.prior(cubes)[None]}, log_z)


def _by_pocomc(cube: Cube, tally: Tally, size: int, seed: int) -> Answer:
    pocomc = import_module("pocomc")
    sampler = pocomc.Sampler(
        pocomc.Prior([stats.uniform()] * cube.dimension),
        lambda rows: tally.batch(tally.of_cube, rows),
        n_effective=size,
        n_active=size // 2,
        vectorize=True,
        random_state=seed,
    )
    sampler.run(progress=False)
    cubes = sampler.posterior(resample=True)[0]
    return Answer({"x": cube.prior(cubes)[None]}, sampler.evidence()[0])


def calls_to_answer(
    run: Callable[[Cube, Tally, int, int], Answer], sizes: Sequence[int], cube: Cube, seed: int
) -> str:
    """Of the first size that is right. Earlier sizes are not counted."""
    outcome = "not right at "
    for size in sizes:
        tally = Tally(cube)
        try:
            if is_right(run(cube, tally, size, seed), cube.problem):
                outcome = ""
                break
        except _TooSlowError:
            outcome = "stopped at "
            break
    return f"{outcome}{tally.calls / 1000:,.0f}k ({tally.turns:,})"


def main() -> None:
    samplers = {
        "rahmc": (_by_rahmc, [1000, 4000]),
        "dynesty": (_by_dynesty, PEERS["dynesty"].sizes),
        "nautilus": (_by_nautilus, PEERS["nautilus"].sizes),
    }
    if find_spec("pocomc"):  # no extra installs it, since PyTorch can take gigabytes
        samplers["pocoMC"] = _by_pocomc, [512, 2048]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.race.calls", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[2])
    parser.add_argument("--only", choices=samplers, nargs="+", default=list(samplers))
    parser.add_argument("--problems", choices=_FAMILIES, nargs="+", default=_FAMILIES)
    given, rows = parser.parse_args(), []
    for family in given.problems:
        for seed in given.seeds:
            cube = getattr(likelihoods, family)(np.random.default_rng(seed))
            cells = [calls_to_answer(*samplers[name], cube, seed) for name in given.only]
            rows.append([f"{family.replace('_', ' ')}, {seed}", *cells])
            print(*rows[-1], sep=" | ", file=sys.stderr)
    title = f"Calls to a right answer with log Z (turns of {_WORKERS} workers)"
    print_table(title, ["problem", *given.only], rows)


if __name__ == "__main__":
    main()
