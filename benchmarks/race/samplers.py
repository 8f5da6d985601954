"""Each sampler as a function from a problem, a size and a seed to an answer, and its sizes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import blackjax
import dynesty
import jax
import jax.numpy as jnp
import nautilus
import numpy as np
from jax.scipy.special import ndtri
from scipy import special

import rahmc_core
from benchmarks.peers.samplers import tempering
from benchmarks.race.families import Split

_KEPT_DRAWS = 4000
# A nested run ends once the live points hold under this log share of the evidence.
_LIVE_SHARE = -4.0


class Answer(NamedTuple):
    draws: Mapping[str, np.ndarray]
    log_z: float
    converged: bool = True  # the peers give no verdict


def resampled(rows: np.ndarray, log_weights: np.ndarray, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).choice(rows, _KEPT_DRAWS, p=special.softmax(log_weights))


def by_rahmc(split: Split, size: int, seed: int) -> Answer:
    job = {"target": split.problem.target, "seed": seed, "draws": size}
    draws, summary = rahmc_core.sample(job)
    assert summary.evidence is not None
    return Answer(draws, summary.evidence.log_z or np.nan, summary.converged)


def by_tempering(split: Split, size: int, seed: int) -> Answer:
    normals, log_z = tempering.sample(split, size, seed)
    return Answer(split.draws(normals), log_z)


def by_nested_slices(split: Split, live: int, seed: int) -> Answer:
    deleted = live // 4
    sampler = blackjax.nss(
        split.log_reference, split.log_likelihood, max(5, 2 * split.dimension), deleted
    )
    step, rng = jax.jit(sampler.step), np.random.default_rng(seed)
    state, dead = jax.jit(sampler.init)(split.starts(live, rng)), []
    while float(state.integrator.logZ_live) - float(state.integrator.logZ) > _LIVE_SHARE:
        state, info = step(jax.random.key(rng.integers(2**31)), state)
        dead.append(info.particles)
    # Weighed in NumPy, which spares the peer several compilations.
    alive = np.append(np.tile(live - np.arange(deleted), len(dead)), np.arange(live, 0, -1))
    heights = np.concatenate([own.loglikelihood for own in (*dead, state.particles)])
    normals = np.concatenate([own.position for own in (*dead, state.particles)])
    order = np.argsort(heights, kind="stable")
    log_weights = heights[order] - np.cumsum(np.log1p(1 / alive)) - np.log(alive)
    draws = split.draws(resampled(normals[order], log_weights, seed))
    return Answer(draws, special.logsumexp(log_weights))


def _on_the_cube(split: Split) -> Callable[[np.ndarray], jax.Array]:
    return lambda cube: split.log_likelihood(ndtri(jnp.clip(cube, 1e-15, 1 - 1e-15)))


def by_dynesty(split: Split, live: int, seed: int) -> Answer:
    compiled = jax.jit(_on_the_cube(split))
    cubes, log_z = run_dynesty(
        lambda u: float(np.asarray(compiled(u))), split.dimension, live, seed
    )
    return Answer(split.draws(special.ndtri(cubes)), log_z)


def by_nautilus(split: Split, live: int, seed: int) -> Answer:
    compiled = jax.jit(jax.vmap(_on_the_cube(split)))
    cubes, log_z = run_nautilus(lambda u: np.asarray(compiled(u)), split.dimension, live, seed)
    return Answer(split.draws(special.ndtri(cubes)), log_z)


def run_dynesty(
    log_likelihood: Callable[[np.ndarray], float],
    dimension: int,
    live: int,
    seed: int,
    **options: Any,
) -> tuple[np.ndarray, float]:
    """Draws in the unit cube, and log Z."""
    rng = np.random.default_rng(seed)
    sampler = dynesty.NestedSampler(
        log_likelihood, lambda u: u, dimension, live, rstate=rng, **options
    )
    sampler.run_nested(print_progress=False)
    results = sampler.results
    return resampled(results.samples, results.logwt, seed), results.logz[-1]


def run_nautilus(
    log_likelihoods: Callable[[np.ndarray], np.ndarray],
    dimension: int,
    live: int,
    seed: int,
    **options: Any,
) -> tuple[np.ndarray, float]:
    sampler = nautilus.Sampler(
        lambda u: u,
        log_likelihoods,
        dimension,
        live,
        vectorized=True,
        pass_dict=False,
        seed=seed,
        **options,
    )
    sampler.run(n_eff=2000)
    cubes, log_weights, _ = sampler.posterior()
    return resampled(cubes, log_weights, seed), sampler.log_z


class Sampler(NamedTuple):
    run: Callable[[Split, int, int], Answer]
    sizes: Sequence[int]  # tried in turn, until one gives a right answer


OURS = Sampler(by_rahmc, [1000, 4000])
PEERS = {
    "tempering": Sampler(by_tempering, [1024, 4096, 16384, 65536]),
    "`blackjax.nss`": Sampler(by_nested_slices, [500, 2000, 8000]),
    "dynesty": Sampler(by_dynesty, [500, 2000]),
    "nautilus": Sampler(by_nautilus, [1000, 2000]),
}
