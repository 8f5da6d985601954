"""BlackJAX's adaptive tempered SMC with HMC moves, tuned from the particles at each stage."""

from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.smc import adaptive_tempered, resampling

from benchmarks.peers.mixtures import Mixture
from benchmarks.peers.race import Positions
from rahmc_core.runtime.arrays import Array

_PARTICLES_PER_SIZE = 64
_TARGET_ESS = 0.5
_MOVES, _LEAPFROG_STEPS = 2, 5
_TARGET_ACCEPT = 0.7


def for_mixture(mixture: Mixture, size: int) -> Positions:
    count = _PARTICLES_PER_SIZE * size

    def log_ratio(position: jax.Array) -> Array:
        return mixture.log_density(position) - mixture.log_reference(position)

    def move(key: jax.Array, state: Any, density: Any, size: Any, variances: Any) -> Any:
        return blackjax.hmc.build_kernel()(key, state, density, size, variances, _LEAPFROG_STEPS)

    kernel = adaptive_tempered.build_kernel(
        mixture.log_reference,
        log_ratio,
        move,
        blackjax.hmc.init,
        resampling.systematic,
        _TARGET_ESS,
    )

    def stage(carry: Any) -> Any:
        key, state, step_size = carry
        key, for_kernel, for_sizes = jax.random.split(key, 3)
        slope = jax.grad(lambda q: mixture.log_reference(q) + state.tempering_param * log_ratio(q))
        # Unlike the particles' variance, this measures the modes' widths and not their distances.
        variances = 1 / (state.weights @ jax.vmap(slope)(state.particles) ** 2)
        sizes = step_size * jax.random.uniform(for_sizes, (count,), minval=0.3, maxval=1.7)
        settings = {"size": sizes, "variances": variances[None]}
        state, info = kernel(for_kernel, state, _MOVES, settings)
        surplus = info.update_info.acceptance_rate.mean() - _TARGET_ACCEPT
        return key, state, step_size * jnp.exp(surplus)

    @jax.jit
    def anneal(seed: jax.Array, starts: jax.Array) -> jax.Array:
        first = jax.random.key(seed), adaptive_tempered.init(starts), 0.5
        key, state, _ = jax.lax.while_loop(lambda c: c[1].tempering_param < 1, stage, first)
        return state.particles[resampling.systematic(key, state.weights, count)]

    compiled = anneal.lower(0, np.zeros((count, len(mixture.spread)))).compile()
    return lambda seed: np.asarray(
        compiled(seed, mixture.starts(count, np.random.default_rng(seed)))
    )
