"""Compiled parallel tempering with HMC moves, and swaps of even and odd pairs in turn.

Replicas run from the reference Gaussian, which is drawn exactly, to the target. Warm-up tunes
each one's step size and diagonal metric, and spaces them so that all swaps fail equally often.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp

from benchmarks.peers.mixtures import Mixture
from benchmarks.peers.race import Positions

_SWEEPS_PER_SIZE = 4
_LEAPFROG_STEPS = 3
_TARGET_ACCEPT = 0.7
_CHUNK = 128  # sweeps


class Target(Protocol):
    @property
    def spread(self) -> np.ndarray: ...
    def log_density(self, position: jax.Array, /) -> Any: ...
    def log_reference(self, position: jax.Array, /) -> jax.Array: ...
    def starts(self, count: int, rng: np.random.Generator) -> np.ndarray: ...
    def __hash__(self) -> int: ...


class Ladder(NamedTuple):
    powers: Any  # of the target, rising from 0 to 1
    widths: Any
    step_sizes: Any


class Tally(NamedTuple):
    """By replica."""

    acceptance: Any
    squared_force: Any
    swap_rejection: Any  # with the next


def for_mixture(mixture: Mixture, size: int) -> Positions:
    _compile(mixture)
    return lambda seed: sample(mixture, size, seed)[0]


def sample(mixture: Target, size: int, seed: int) -> tuple[np.ndarray, float]:
    """Draws, and the log of the target's mass over the reference's, by stepping stones."""
    advance, count = _compile(mixture), _replicas(mixture)
    chunks = _SWEEPS_PER_SIZE * size // _CHUNK

    rng = np.random.default_rng(seed)
    positions, kept, ratios = mixture.starts(count, rng), [], []
    powers = np.append(0, np.geomspace(1e-3, 1, count - 1))
    widths = mixture.spread / np.sqrt(1 + 100 * powers[:, None])
    ladder = Ladder(powers, widths, np.full(count, 0.5))
    tallies = []
    for index in range(chunks // 4):
        positions, _, tally = advance(positions, ladder, _noise(mixture, rng))
        tallies.append(jax.device_get(tally))
        # Windows grow, so that the last ones see every mode.
        if len(tallies) > index // 4:
            ladder, tallies = _tuned(ladder, Tally(*map(_mean, zip(*tallies, strict=True)))), []
    for _ in range(chunks):
        positions, (cold, ratio), _ = advance(positions, ladder, _noise(mixture, rng))
        kept.append(np.asarray(cold))
        ratios.append(np.asarray(ratio))
    stones = np.diff(ladder.powers) * np.concatenate(ratios)[:, :-1]
    return np.concatenate(kept), (logsumexp(stones, axis=0) - np.log(len(stones))).sum()


def _mean(arrays: Any) -> np.ndarray:
    return np.mean(arrays, axis=0)


def _replicas(mixture: Target) -> int:
    return 4 + round(6 * len(mixture.spread) ** 0.5)


def _noise(mixture: Target, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    count = _replicas(mixture)
    return rng.normal(size=(_CHUNK, count, len(mixture.spread))), rng.random((_CHUNK, 3, count))


def _tuned(ladder: Ladder, tally: Tally) -> Ladder:
    barrier = np.append(0, np.cumsum(tally.swap_rejection[:-1] + 0.01))
    even = np.linspace(0, barrier[-1], len(barrier))

    def respaced(values: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(even, barrier, np.log(values)))

    powers = respaced(ladder.powers + 1e-4) - 1e-4
    powers[[0, -1]] = 0, 1
    widths = np.apply_along_axis(respaced, 0, tally.squared_force**-0.5)
    step_sizes = respaced(ladder.step_sizes * np.exp(tally.acceptance - _TARGET_ACCEPT))
    return Ladder(powers, widths, step_sizes)


@cache
def _compile(mixture: Target) -> Callable[..., Any]:
    count = _replicas(mixture)
    ratio = jax.vmap(
        jax.value_and_grad(lambda q: mixture.log_density(q) - mixture.log_reference(q))
    )

    @jax.jit
    def advance(positions: jax.Array, ladder: Ladder, noise: Any) -> Any:
        sweep = partial(_sweep, mixture, ratio, ladder)
        rows = jnp.arange(_CHUNK), *noise
        state, (cold, tallies) = jax.lax.scan(sweep, (positions, *ratio(positions)), rows)
        return state[0], cold, jax.tree.map(lambda values: values.mean(0), tallies)

    positions, ones = np.zeros((count, len(mixture.spread))), np.ones(count)
    noise = _noise(mixture, np.random.default_rng(0))
    return advance.lower(positions, Ladder(ones, positions, ones), noise).compile()


def _sweep(mixture: Target, ratio: Any, ladder: Ladder, state: Any, row: Any) -> Any:
    """A state is the positions, the log ratios of target to reference, and their gradients."""
    turn, normals, (for_size, for_move, for_swap) = row
    replica, powers = jnp.arange(len(ladder.powers)), ladder.powers
    hottest = replica == 0
    sizes = (ladder.step_sizes * (0.3 + 1.4 * for_size))[:, None] * ladder.widths

    def force(state: Any) -> jax.Array:
        return powers[:, None] * state[2] - state[0] / mixture.spread**2

    def energy(state: Any, momenta: jax.Array) -> jax.Array:
        return (
            (momenta**2).sum(1) / 2 - jax.vmap(mixture.log_reference)(state[0]) - powers * state[1]
        )

    def leapfrog(_: jax.Array, phase: Any) -> Any:
        momenta = phase[1] + sizes / 2 * force(phase[0])
        moved = jnp.where(hottest[:, None], mixture.spread * normals, phase[0][0] + sizes * momenta)
        end = moved, *ratio(moved)
        return end, momenta + sizes / 2 * force(end)

    end, momenta = jax.lax.fori_loop(0, _LEAPFROG_STEPS, leapfrog, (state, normals))
    chance = jnp.nan_to_num(jnp.exp(jnp.minimum(energy(state, normals) - energy(end, momenta), 0)))
    accepted = hottest | (for_move < chance)
    state = jax.tree.map(lambda new, old: jnp.where(accepted, new.T, old.T).T, end, state)

    swap_chance = jnp.append(jnp.exp(jnp.minimum(-jnp.diff(powers) * jnp.diff(state[1]), 0)), 0)
    rises = (replica % 2 == turn % 2) & (for_swap < swap_chance)
    tally = Tally(jnp.where(hottest, _TARGET_ACCEPT, chance), force(state) ** 2, 1 - swap_chance)
    state = jax.tree.map(lambda values: values[replica + rises - jnp.roll(rises, 1)], state)
    return state, ((state[0][-1], state[1]), tally)
