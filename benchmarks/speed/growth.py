"""How cost grows with dimension and with data."""

from typing import Any

import numpy as np

from benchmarks.peers.posteriors import logistic
from benchmarks.peers.race import least_ess, timed
from benchmarks.peers.samplers.rahmc import LocalJob
from benchmarks.service.harness import print_table
from benchmarks.speed.jobs import fixed_job, gradient_timer, gradients
from rahmc_client import builtin

_MOST_ROWS_SAMPLED = 10**4
_HEADER = ["set-up and compiling, s", "µs per gradient", "default job, s", "gradients", "least ESS"]


def report(quick: bool) -> None:
    dimensions, counts = ([10], [1000]) if quick else ([10, 30, 100, 300, 1000], 10 ** np.r_[3:7])
    rows = [[size, *_measure(_two_modes(size), 10**6 // size, True)] for size in dimensions]
    title = "Growth with dimension: two Gaussians whose widths span a factor of 10"
    print_table(title, ["dimension", *_HEADER], rows)
    rows = []
    for count in counts:
        target = logistic(rows=count, columns=5).target
        figures = _measure(target, 10**8 // count // 2, count <= _MOST_ROWS_SAMPLED)
        rows.append([f"{count:,}", *figures])
    print_table("Growth with data: logistic regression on 5 columns", ["rows", *_HEADER], rows)


def _two_modes(dimension: int) -> dict[str, Any]:
    widths = np.geomspace(0.1, 1, dimension)
    means = np.outer([-3, 3], widths)
    return builtin("gaussian_mixture", means=means, covariances=np.tile(widths**2, (2, 1)))


def _measure(target: dict[str, Any], steps: int, whole: bool) -> list[Any]:
    job, preparing = timed(LocalJob, target)
    step = gradient_timer(fixed_job(target, steps=10), draws=steps // 10)()
    figures = [f"{preparing:.1f}", f"{step * 1e6:,.1f}"]
    if not whole:
        return [*figures, "", "", ""]
    run, seconds = timed(job.run, 1)
    ess = least_ess(run.draws()[job.model.layout.variables[0].name])
    return [*figures, f"{seconds:.1f}", f"{gradients(run.tasks):,}", f"{ess:,.0f}"]
