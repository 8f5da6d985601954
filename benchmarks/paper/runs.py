"""One chain of any method, and the methods that rahmc itself provides."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.paper.targets import Target
from rahmc_core import sample
from rahmc_core.kernels import dual_averaging
from rahmc_core.runtime.trees import select

_TARGET_ACCEPT = 0.6
_FIRST_STEP = 0.1
_OPTIMISM, _SHRINKAGE = 10.0, 0.05


class Size(NamedTuple):
    warmup: int
    draws: int


class Run(NamedTuple):
    draws: np.ndarray  # every iteration after warm-up, rejected or not
    acceptance: float | None
    gradients: int | None  # or evaluations of the density; with warm-up and any search for modes


class Row(NamedTuple):
    """What one iteration reports."""

    draw: Any
    acceptance: Any
    gradients: Any


Method = Callable[[Target, Size, int], Run]


def exact(target: Target, size: Size, seed: int) -> Run:
    return Run(target.exact(size.draws, seed), None, None)


def rahmc(target: Target, size: Size, seed: int, **sampler: Any) -> Run:
    job = {"target": target.spec, "sampler": sampler, "chains": 1, "seed": seed}
    draws, summary = sample(job | size._asdict())
    gradients = summary.gradients.warmup + summary.gradients.sampling
    return Run(draws["q"][0], float(draws["acceptance_rate"].mean()), gradients)


def starts(shape: int | tuple[int, ...], seed: int) -> np.ndarray:
    """Where the baselines start: the box that rahmc's own chains start in."""
    return np.random.default_rng(seed).uniform(-2, 2, shape)


def adapted(move: Callable[..., tuple[Any, Row, Any]], state: Any, noise: Any, warmup: int) -> Row:
    """Iterate `move(state, step_size, row of noise)`, with dual averaging during warm-up.

    It returns the next state, its row, and the acceptance rate that the step size is tuned by.
    """

    def iterate(carry: Any, given: Any) -> Any:
        (state, averaging), (adapting, row) = carry, given
        size = jnp.exp(jnp.where(adapting, averaging.current, averaging.average))
        state, made, rate = move(state, size, row)
        updated = dual_averaging.update(averaging, _TARGET_ACCEPT - rate, _SHRINKAGE)
        return (state, select(adapting, updated, averaging)), made

    adapting = np.arange(len(jax.tree.leaves(noise)[0])) < warmup
    averaging = dual_averaging.begin(np.log(_FIRST_STEP), _OPTIMISM)
    return jax.lax.scan(iterate, (state, averaging), (adapting, noise))[1]


def collected(rows: Row, size: Size, searching: int = 0) -> Run:
    draws, acceptance, gradients = map(np.asarray, rows)
    kept = slice(size.warmup, None)
    return Run(draws[kept], float(acceptance[kept].mean()), int(gradients.sum()) + searching)
