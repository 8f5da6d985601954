"""emcee with differential evolution, on a compiled density that takes all walkers at once."""

from collections.abc import Callable
from functools import cache

import emcee
import jax
import numpy as np

from benchmarks.peers.mixtures import Mixture
from benchmarks.peers.race import Positions

_WALKERS = 256


def for_mixture(mixture: Mixture, size: int) -> Positions:
    density, steps = _compile(mixture), size // 2

    def run(seed: int) -> np.ndarray:
        # A whole difference between two walkers carries a third from one mode to another.
        moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.DEMove(gamma0=1.0), 0.2)]
        dimension = len(mixture.spread)
        sampler = emcee.EnsembleSampler(_WALKERS, dimension, density, moves=moves, vectorize=True)
        starts = mixture.starts(_WALKERS, np.random.default_rng(seed))
        state = emcee.State(starts, random_state=np.random.RandomState(seed).get_state())
        sampler.run_mcmc(state, steps)
        return sampler.get_chain(discard=steps // 2)

    return run


@cache
def _compile(mixture: Mixture) -> Callable[[np.ndarray], np.ndarray]:
    density = jax.jit(jax.vmap(mixture.log_density))
    for count in (_WALKERS, _WALKERS // 2):
        density(np.zeros((count, len(mixture.spread))))
    return lambda walkers: np.nan_to_num(density(walkers), nan=-np.inf, neginf=-np.inf)
