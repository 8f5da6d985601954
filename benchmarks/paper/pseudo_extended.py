"""Pseudo-extended HMC: Nemeth, Lindsten, Filippone and Hensman (2019).

HMC moves several copies of the position, each with an inverse temperature. One of them, unknown,
follows the target and the rest its tempered form, so a copy picked by weight is a draw.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from benchmarks.paper.runs import Row, Run, Size, adapted, collected, starts
from benchmarks.paper.targets import Target
from rahmc_core.kernels.dynamics import Euclidean
from rahmc_core.kernels.integrator import IntegratorParameters, System
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.rahmc import transition
from rahmc_core.kernels.scales import Unit

# Without a floor on the inverse temperature, the extended density need not be proper.
_HOTTEST = 0.01


def pseudo_extended(
    target: Target, size: Size, seed: int, *, copies: int = 50, steps: int = 20
) -> Run:
    start = starts(copies * (target.dimension + 1), seed)
    keys = jax.random.split(jax.random.key(seed), (sum(size), 2))
    return collected(_chain(target, size, start, steps, keys), size)


def extended_density(target: Target, state: Any) -> tuple[Any, Any, Any]:
    """The log density, its gradient, and the copies' weights. A row is a position, then a logit."""
    rows = state.reshape(-1, target.dimension + 1)
    lps, gradients = jax.lax.map(target.density, rows[:, :-1])

    def combined(lps: Any, logits: Any) -> tuple[Any, Any]:
        betas = _HOTTEST + (1 - _HOTTEST) * jax.nn.sigmoid(logits)
        # This prior offsets a heated Gaussian's greater mass, which would keep all copies hot.
        prior = target.dimension / 2 * jnp.log(betas)
        jacobian = jax.nn.log_sigmoid(logits) + jax.nn.log_sigmoid(-logits)
        log_weights = (1 - betas) * lps
        total = (betas * lps + prior + jacobian).sum() + jax.nn.logsumexp(log_weights)
        return total, jax.nn.softmax(log_weights)

    differentiated = jax.value_and_grad(combined, (0, 1), has_aux=True)
    (total, weights), (by_lp, by_logit) = differentiated(lps, rows[:, -1])
    return total, jnp.column_stack([by_lp[:, None] * gradients, by_logit]).ravel(), weights


@partial(jax.jit, static_argnums=(0, 1))
def _chain(target: Target, size: Size, start: Any, steps: int, keys: Any) -> Row:
    system = System(lambda state: extended_density(target, state)[:2], Euclidean(), Unit())

    def move(point: Point, step_size: Any, keys: Any) -> tuple[Point, Row, Any]:
        jitter, accept, pick = jax.random.uniform(keys[0], (3,))
        course = IntegratorParameters(step_size * (0.8 + 0.4 * jitter), 0.0, steps)
        momentum = jax.random.normal(keys[1], start.shape)
        point, info = transition(system, point, course, momentum, accept)
        weights = extended_density(target, point.position)[2]
        chosen = (weights.cumsum()[:-1] < pick).sum()
        draw = point.position.reshape(len(weights), -1)[chosen, :-1]
        row = Row(draw, info.acceptance_rate, len(weights) * info.n_steps)
        return point, row, info.acceptance_rate

    return adapted(move, Point(start, *system.density(start)), keys, size.warmup)
