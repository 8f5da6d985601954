"""Default jobs on likelihoods with no gradient: how many are right, and in how many calls."""

import argparse
import sys
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.reliability import likelihoods
from benchmarks.reliability.answers import MOST_DISTANCE
from benchmarks.service.harness import print_table
from rahmc_client import from_likelihood
from rahmc_core import SamplingError, sample

FAMILIES = {family.__name__: family for family in likelihoods.FAMILIES}
_OUTCOMES = ("right", "unconverged", "wrong")
_MOST_LOG_Z_ERROR = 0.15


class Run(NamedTuple):
    family: str
    outcome: str
    dimension: int
    calls: int


def target_of(cube: likelihoods.Cube) -> Any:
    return from_likelihood(cube.log_likelihood, cube.prior, cube.dimension, vectorized=True)


def run(family: str, seed: int) -> Run:
    cube, began = FAMILIES[family](np.random.default_rng(seed)), time.process_time()
    target = target_of(cube)
    try:
        draws, summary = sample({"target": target, "seed": seed}, {target["name"]: target})
    except SamplingError as error:
        print(family, seed, error, file=sys.stderr)
        return Run(family, "unconverged", cube.dimension, 0)
    assert summary.evidence is not None
    distance = cube.problem.distance({"x": np.dstack([draws[name] for name in target.names])})
    off = (summary.evidence.log_z or np.nan) - cube.problem.log_z
    right = distance <= MOST_DISTANCE and abs(off) <= _MOST_LOG_Z_ERROR
    outcome = ("right" if right else "wrong") if summary.converged else "unconverged"
    calls, method = (
        sum(summary.gradients.model_dump().values()),
        summary.chains[0].settings["method"],
    )
    figures = f"{distance:.3f} {off:+.2f} {calls:,} calls, {len(summary.modes)} modes"
    codes, seconds = [warning.code for warning in summary.warnings], time.process_time() - began
    print(family, seed, outcome, figures, method, f"{seconds:.0f} s", *codes, file=sys.stderr)
    return Run(family, outcome, cube.dimension, calls)


def row(label: str, runs: Sequence[Run]) -> list[str]:
    dimensions, calls = ([own.dimension for own in runs], [own.calls / 1000 for own in runs])
    return [
        label,
        " to ".join(map(str, sorted({min(dimensions), max(dimensions)}))),
        *(str(sum(own.outcome == outcome for own in runs)) for outcome in _OUTCOMES),
        f"{np.median(calls):.0f}",
        f"{max(calls):.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"of {', '.join(FAMILIES)}; all by default")
    parser.add_argument("--seed", type=int, default=1, help="the first")
    parser.add_argument("--seeds", type=int, default=10, help="problems of each family")
    given = parser.parse_args()
    if unknown := set(given.families) - set(FAMILIES):
        parser.error(f"there is no family {unknown.pop()}")
    seeds = range(given.seed, given.seed + given.seeds)
    runs = {name: [run(name, seed) for seed in seeds] for name in given.families or FAMILIES}
    rows = [row(f"`{name}`", own) for name, own in runs.items()]
    rows.append(row("all", [each for own in runs.values() for each in own]))
    columns = ["family", "dimensions", "right", "unconverged", "wrong, yet converged"]
    print_table("Likelihoods", [*columns, "thousands of calls, median", "most"], rows)


if __name__ == "__main__":
    main()
