"""Least ESS per CPU second on Stan programs, beside CmdStan, whose folder CMDSTAN names."""

import resource
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from benchmarks.machine import describe_machine, pin_to_one_core


def main() -> None:
    pin_to_one_core()
    rows, ratios = [], []
    from benchmarks.service.harness import print_table
    from tests.stan import cmdstan

    with tempfile.TemporaryDirectory() as folder:
        for program in cmdstan.PROGRAMS:
            ours, theirs = _ours(program), _theirs(program, Path(folder))
            print(program.stem, ours, theirs, file=sys.stderr)
            ratios.append(ours / theirs)
            rows.append([program.stem, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ratios[-1]:.2f}"])
    rows.append(["geometric mean", "", "", f"{geometric_mean(ratios):.2f}"])
    print(describe_machine())
    header = ["program", "rahmc", "CmdStan", "ratio"]
    print_table("Least ESS per CPU second, compilation aside", header, rows)


def _ours(program: Path) -> float:
    import numpy as np

    from benchmarks.peers.race import CHAINS, DEFAULT_SIZE, least_ess, timed
    from benchmarks.peers.samplers.rahmc import LocalJob
    from rahmc_client import from_stan
    from tests.stan.cmdstan import DATA

    job = LocalJob(from_stan(program, DATA), evidence=False)
    run, seconds = timed(job.run, 1)
    draws = [run.draws()[name].reshape(CHAINS, DEFAULT_SIZE, -1) for name in job.model.spans]
    return least_ess(_varying(np.dstack(draws))) / seconds


def _theirs(program: Path, folder: Path) -> float:
    import numpy as np

    from benchmarks.peers.race import CHAINS, least_ess
    from tests.stan.cmdstan import build

    run = build(program, folder)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    tables = [run("sample", "random", f"seed={chain}") for chain in range(CHAINS)]
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    draws = np.array([table.filter(regex=r"(?<!__)$") for table in tables])
    return least_ess(_varying(draws)) / seconds


def _varying(draws: Any) -> Any:
    return draws[..., draws.std((0, 1)) > 1e-12]


if __name__ == "__main__":
    main()
