"""A leapfrog step of a whole job, against one of a bare JAX loop on the same density."""

import math
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from typing import Any

import jax
import numpy as np

from benchmarks.peers.mixtures import MIXTURES
from benchmarks.peers.posteriors import POSTERIORS
from benchmarks.peers.race import timed
from benchmarks.service.harness import print_table
from benchmarks.speed.jobs import STEPS, best_of, fixed_job, gradient_timer
from rahmc_client import builtin
from rahmc_core.runtime.model import Data, Model


def report(quick: bool) -> None:
    targets = {
        "two Gaussians": builtin("bimodal", dim=3),
        "eight schools": POSTERIORS["eight schools"]().target,
        "nine scattered": MIXTURES["nine scattered"]().target,
        "two large Gaussians": builtin("bimodal", dim=100),
        "label switching": MIXTURES["label switching"]().target,
        "logistic regression": POSTERIORS["logistic regression"]().target,
    }
    seconds, repeats = (0.01, 1) if quick else (0.15, 7)
    rows, ratios = [], []
    for name, target in list(targets.items())[: 1 if quick else None]:
        job = fixed_job(target)
        bare = bare_timer(job.model)
        draws = math.ceil(seconds / STEPS / bare(20))
        theirs, ours = best_of([partial(bare, draws), gradient_timer(job, draws=draws)], repeats)
        ratios.append(ours / theirs)
        costs = f"{theirs * 1e9:,.0f}", f"{ours * 1e9:,.0f}", f"{ratios[-1]:.2f}"
        rows.append([name, job.model.layout.dimension, *costs])
    rows.append(["geometric mean", "", "", "", f"{geometric_mean(ratios):.2f}"])
    header = ["density", "dimension", "bare loop", "rahmc", "ratio"]
    print_table(f"CPU nanoseconds per leapfrog step, in trajectories of {STEPS}", header, rows)


def bare_timer(model: Model) -> Callable[[int], float]:
    """Plain leapfrog alone: no friction, fresh momentum, acceptance or record."""

    @jax.jit
    def travel(position: jax.Array, size: jax.Array, steps: jax.Array, data: Data) -> Any:
        def step(_: jax.Array, state: Any) -> Any:
            position, momentum, _, gradient = state
            momentum += size / 2 * gradient
            position += size * momentum
            value, gradient = model.value_and_grad(position, data)
            return position, momentum + size / 2 * gradient, value, gradient

        start = position, position, *model.value_and_grad(position, data)
        return jax.lax.fori_loop(0, steps, step, start)

    start = np.random.default_rng(0).uniform(-2, 2, model.layout.dimension)
    data = jax.device_put(dict(model.data))

    def seconds(trajectories: int) -> float:
        steps = trajectories * STEPS
        return timed(lambda: jax.block_until_ready(travel(start, 1e-7, steps, data)))[1] / steps

    seconds(1)
    return seconds
