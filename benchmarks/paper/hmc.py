"""HMC with dual averaging: Hoffman and Gelman (2014), Algorithm 5."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.paper.runs import Row, Run, Size, adapted, collected, starts
from benchmarks.paper.targets import Target
from rahmc_core.kernels.dynamics import Euclidean
from rahmc_core.kernels.integrator import IntegratorParameters, System
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.rahmc import transition
from rahmc_core.kernels.scales import Unit

_MOST_STEPS = 2048


def hmc(target: Target, size: Size, seed: int, *, length: float) -> Run:
    rng = np.random.default_rng([seed, 1])
    noise = rng.standard_normal((sum(size), target.dimension)), rng.random(sum(size))
    return collected(_chain(target, size, starts(target.dimension, seed), length, noise), size)


@partial(jax.jit, static_argnums=(0, 1))
def _chain(target: Target, size: Size, start: Any, length: float, noise: Any) -> Row:
    system = System(target.density, Euclidean(), Unit())

    def move(point: Point, step_size: Any, noise: Any) -> tuple[Point, Row, Any]:
        steps = jnp.clip(jnp.round(length / step_size), 1, _MOST_STEPS).astype(int)
        point, info = transition(system, point, IntegratorParameters(step_size, 0.0, steps), *noise)
        return point, Row(point.position, info.acceptance_rate, info.n_steps), info.acceptance_rate

    return adapted(move, Point(start, *target.density(start)), noise, size.warmup)
