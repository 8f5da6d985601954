"""NumPyro's NUTS in a compiled loop. Its `MCMC` class would compile again in each run."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np
from jax.flatten_util import ravel_pytree
from numpyro.infer import NUTS
from numpyro.infer.util import initialize_model

from benchmarks.peers.mixtures import Mixture
from benchmarks.peers.posteriors import Posterior
from benchmarks.peers.race import CHAINS, Draws, Positions

_MIXTURE_WARMUP = 512  # fixed, since its length is compiled in
_CHUNK = 64


def for_mixture(mixture: Mixture, size: int) -> Positions:
    chain = _mixture_chain(mixture)

    def run(seed: int) -> np.ndarray:
        starts = mixture.starts(CHAINS, np.random.default_rng(seed))
        return np.array([chain(CHAINS * seed + i, at, size) for i, at in enumerate(starts)])

    return run


def for_posterior(posterior: Posterior, size: int, dense_mass: bool = False) -> Draws:
    info = initialize_model(jax.random.key(0), posterior.in_numpyro)
    example, unravel = ravel_pytree(info.param_info.z)
    kernel = NUTS(potential_fn=lambda q: info.potential_fn(unravel(q)), dense_mass=dense_mass)
    chain = _compile(kernel, example.size, size, size)
    constrain = jax.jit(jax.vmap(jax.vmap(lambda q: info.postprocess_fn(unravel(q)))))
    constrain(np.zeros((CHAINS, size, example.size)))

    def run(seed: int) -> dict[str, np.ndarray]:
        starts = np.random.default_rng(seed).uniform(-2, 2, (CHAINS, example.size))
        chains = [chain(CHAINS * seed + i, at, size) for i, at in enumerate(starts)]
        return jax.device_get(constrain(np.array(chains)))

    return run


@cache
def _mixture_chain(mixture: Mixture) -> Callable[..., np.ndarray]:
    kernel = NUTS(potential_fn=lambda position: -mixture.log_density(position))
    return _compile(kernel, len(mixture.spread), _MIXTURE_WARMUP, _CHUNK)


def _compile(kernel: NUTS, dimension: int, warmup: int, chunk: int) -> Callable[..., np.ndarray]:
    def begin(seed: jax.Array, start: jax.Array) -> Any:
        return kernel.init(jax.random.key(seed), warmup, start, (), {})

    def step(state: Any, _: None) -> Any:
        state = kernel.sample(state, (), {})
        return state, state.z

    begun = jax.jit(begin)
    state = begun(0, np.zeros(dimension))
    advance = jax.jit(lambda state: jax.lax.scan(step, state, length=chunk)).lower(state).compile()

    def chain(seed: int, start: np.ndarray, draws: int) -> np.ndarray:
        state, parts = begun(seed, start), []
        for _ in range((warmup + draws) // chunk):
            state, positions = advance(state)
            parts.append(np.asarray(positions))
        return np.concatenate(parts)[warmup:]

    return chain
