"""nutpie's NUTS: on PyMC models compiled by Numba, and on the mixtures through a callback."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np
import nutpie
import pymc
from nutpie.compiled_pyfunc import from_pyfunc

from benchmarks.peers.mixtures import Mixture
from benchmarks.peers.posteriors import Posterior
from benchmarks.peers.race import CHAINS, Draws, Positions


def for_mixture(mixture: Mixture, size: int) -> Positions:
    model = _from_mixture(mixture)
    return lambda seed: _sample(model, size // 2, size, seed)["q"]


def for_posterior(posterior: Posterior, size: int) -> Draws:
    with pymc.Model() as model:
        posterior.in_pymc(pymc)
    compiled = nutpie.compile_pymc_model(model)
    return lambda seed: _sample(compiled, size, size, seed)


@cache
def _from_mixture(mixture: Mixture) -> Any:
    shape = mixture.spread.shape
    both = jax.jit(jax.value_and_grad(mixture.log_density))
    both(np.zeros(shape))

    def density(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = both(position)
        return float(np.asarray(value)), np.asarray(gradient)

    def recorder(*_: int) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
        return lambda position: {"q": position.copy()}

    return from_pyfunc(
        shape[0],
        lambda: density,
        recorder,
        [np.dtype(float)],
        [shape],
        ["q"],
        make_initial_point_fn=lambda seed: mixture.starts(1, np.random.default_rng(seed))[0],
    )


def _sample(model: Any, warmup: int, draws: int, seed: int) -> dict[str, np.ndarray]:
    quiet: dict[str, Any] = {"progress_bar": False, "save_warmup": False}
    trace = nutpie.sample(
        model, tune=warmup, draws=draws, chains=CHAINS, cores=1, seed=seed, **quiet
    )
    return {name: array.values for name, array in trace.posterior.items()}
