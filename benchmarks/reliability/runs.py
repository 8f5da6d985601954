"""Default jobs on each problem, which give a target and a seed and no more, and their table."""

import argparse
import multiprocessing
import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.reliability import fits, integers, landscapes
from benchmarks.reliability.answers import MOST_DISTANCE
from rahmc_core import SamplingError, sample

FAMILIES = {
    family.__name__: family for family in (*fits.FAMILIES, *landscapes.FAMILIES, *integers.FAMILIES)
}
_OUTCOMES = ("right", "unconverged", "wrong")


class Run(NamedTuple):
    family: str
    outcome: str
    seconds: float
    errors_off: float | None  # of a log Z that was called reliable


def run(family: str, seed: int) -> Run:
    problem = FAMILIES[family](np.random.default_rng(seed))
    began = time.process_time()
    try:
        draws, summary = sample({"target": problem.target, "seed": seed})
    except SamplingError as error:
        print(family, seed, error, file=sys.stderr)
        return Run(family, "unconverged", time.process_time() - began, None)
    seconds, distance = time.process_time() - began, problem.distance(draws)
    right, evidence, off = distance <= MOST_DISTANCE, summary.evidence, None
    outcome = ("right" if right else "wrong") if summary.converged else "unconverged"
    if evidence and evidence.reliable and evidence.log_z is not None and evidence.log_z_error:
        off = (evidence.log_z - problem.log_z) / evidence.log_z_error
    codes = [warning.code for warning in summary.warnings]
    print(family, seed, outcome, f"{distance:.3f} {seconds:.0f} s", off, *codes, file=sys.stderr)
    return Run(family, outcome, seconds, off)


def row(label: str, runs: Sequence[Run]) -> str:
    offs = [abs(own.errors_off) for own in runs if own.errors_off is not None]
    cells = [
        label,
        *(sum(own.outcome == outcome for own in runs) for outcome in _OUTCOMES),
        f"{sum(off <= 2 for off in offs)} of {len(offs)}",
        f"{np.median([own.seconds for own in runs]):.1f}",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"of {', '.join(FAMILIES)}; all by default")
    parser.add_argument("--seed", type=int, default=1, help="the first")
    parser.add_argument("--seeds", type=int, default=11, help="problems of each family")
    parser.add_argument("--processes", type=int, default=2)
    given = parser.parse_args()
    if unknown := set(given.families) - set(FAMILIES):
        parser.error(f"there is no family {unknown.pop()}")
    families = given.families or list(FAMILIES)
    cases = [(name, given.seed + index) for name in families for index in range(given.seeds)]
    with multiprocessing.get_context("spawn").Pool(given.processes) as pool:
        runs = pool.starmap(run, cases, chunksize=given.seeds)
    print("| family | right | unconverged | wrong, yet converged | log Z within 2 errors | CPU s |")
    print("|---" * 6 + "|")
    for name in families:
        print(row(f"`{name}`", [own for own in runs if own.family == name]))
    print(row("all", runs))
