"""Repelling-attracting Metropolis: Tak, Meng and van Dyk (2018)."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.paper.runs import Row, Run, Size, collected, starts
from benchmarks.paper.targets import Target
from rahmc_core.runtime.trees import select

# Added to the density in the forced moves, so that they end where it underflows.
_LOG_FLOOR = np.log(1e-308)
_DOWNHILL, _UPHILL = -1.0, 1.0


class _Place(NamedTuple):
    position: Any
    lp: Any

    @property
    def height(self) -> Any:
        return jnp.logaddexp(self.lp, _LOG_FLOOR)


def ram(target: Target, size: Size, seed: int, *, scale: float) -> Run:
    """`scale` is the standard deviation of each Gaussian hop."""
    keys = jax.random.split(jax.random.key(seed), (sum(size), 4))
    return collected(_chain(target, starts(target.dimension, seed), scale, keys), size)


@partial(jax.jit, static_argnums=0)
def _chain(target: Target, start: Any, scale: float, keys: Any) -> Row:
    def forced(origin: _Place, given: Any) -> Any:
        """Repeat a Metropolis proposal, for the density or its reciprocal, until one passes."""
        direction, key = given

        def attempt(state: Any) -> Any:
            tries = state[2]
            normals = jax.random.normal(jax.random.fold_in(key, tries), (len(start) + 2,))
            position = origin.position + scale * normals[2:]
            place = _Place(position, target.density(position)[0])
            exponential = (normals[:2] ** 2).sum() / 2
            return place, direction * (place.height - origin.height) > -exponential, tries + 1

        place, _, tries = jax.lax.while_loop(lambda state: ~state[1], attempt, (origin, False, 0))
        return place, (place, tries)

    def iterate(state: tuple[_Place, _Place], keys: Any) -> tuple[Any, Row]:
        # The auxiliary place, downhill of the chain's, cancels the forced moves' normalisers.
        current, auxiliary = state
        directions = np.array([_DOWNHILL, _UPHILL, _DOWNHILL])
        below, (places, tries) = jax.lax.scan(forced, current, (directions, keys[:3]))
        proposal = _Place(places.position[1], places.lp[1])
        log_ratio = proposal.lp + jnp.minimum(current.height - auxiliary.height, 0)
        log_ratio -= current.lp + jnp.minimum(proposal.height - below.height, 0)
        probability = jnp.exp(jnp.minimum(log_ratio, 0))
        state = select(jax.random.uniform(keys[3]) < probability, (proposal, below), state)
        return state, Row(state[0].position, probability, tries.sum())

    first = _Place(start, target.density(start)[0])
    return jax.lax.scan(iterate, (first, first), keys)[1]
