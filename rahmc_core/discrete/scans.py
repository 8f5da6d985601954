"""Non-reversible parallel tempering (Syed, Bouchard-Cote, Deligiannidis and Doucet, 2022).

Level beta has the density reference^(1 - beta) * target^beta. In a scan, every level takes a
trajectory in the real coordinates and then some Metropolis proposals; the hottest is drawn afresh;
and neighbours swap, even pairs and odd pairs in turn. An integer stays in the middle of its cell.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from rahmc_core.discrete import constants, proposals
from rahmc_core.discrete.proposals import Grid
from rahmc_core.discrete.reference import Reference
from rahmc_core.kernels.tempering import swap_log_ratio
from rahmc_core.runtime.arrays import (
    Array,
    BatchedFloat,
    BatchedVector,
    Floats,
    Index,
    Scalar,
    Span,
    Vector,
    Vectors,
)
from rahmc_core.runtime.model import Data, Model
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.programs import fill
from rahmc_core.runtime.trees import select

Density = Callable[[Vector], tuple[BatchedFloat, Vector]]


@packable("integer_levels")
class Levels(NamedTuple):
    """A row for each, hottest first."""

    beta: Floats
    step_size: Floats
    widths: Vectors
    archive: Float[Array, "level draw dimension"]


@packable("integer_replicas")
class Replicas(NamedTuple):
    """A row for each level."""

    position: BatchedVector
    lp: BatchedFloat  # the target's
    log_reference: BatchedFloat
    rising: Array  # whether it has been at the hottest level since it was last at the target


class Noise(NamedTuple):
    """Of one scan, or of a list."""

    parity: Array
    fresh: Array  # uniforms for the draw of the reference
    momentum: Array
    trajectory: Array  # each level's uniforms for the step size and the test
    proposals: Array
    swaps: Array


class Seen(NamedTuple):
    """In one scan, or in a list."""

    position: Array  # at the target
    excess: Array  # each level's log of the target over the reference
    accuracy: Array  # each level's chance of accepting its trajectory
    acceptance: Array  # the share of the target's proposals that were taken
    undefined: Array  # how many of those had a density of NaN
    arrived: Array  # whether a replica ended a round trip


def proposal_count(dimension: int) -> int:
    return int(np.clip(dimension, *constants.PROPOSALS))


def calls_per_scan(model: Model, levels: int) -> int:
    trajectory = 0 if model.integers().mask.all() else constants.LEAPFROG_STEPS + 1
    return levels * (proposal_count(model.layout.dimension) + trajectory)


def draw_noise(
    rng: np.random.Generator, first: int, count: int, levels: int, dimension: int
) -> Noise:
    """For `count` scans, from the one numbered `first` on."""
    return Noise(
        (first + np.arange(count)) % 2,
        rng.random((count, dimension)).clip(1e-300),
        rng.standard_normal((count, levels, dimension)),
        rng.random((count, levels, 2)),
        rng.random((count, proposal_count(dimension), levels, proposals.UNIFORMS)),
        rng.random((count, levels - 1)),
    )


def run_scans(
    model: Model,
    data: Data,
    reference: Reference,
    levels: Levels,
    replicas: Replicas,
    noise: Noise,
    span: Span,
) -> tuple[Replicas, Seen]:
    grid = Grid.of(model.integers(), model.spans)
    step = partial(scan, lambda at: model.value_and_grad(at, data), grid, reference, levels)
    return fill(step, replicas, noise, span)


def scan(
    density: Density, grid: Grid, reference: Reference, levels: Levels, at: Replicas, noise: Noise
) -> tuple[Replicas, Seen]:
    accuracy: Array = jnp.ones_like(levels.beta)
    if not grid.integers.mask.all():
        move = jax.vmap(partial(trajectory, density, grid, reference))
        at, accuracy = move(levels, at, noise.momentum, noise.trajectory)
    fresh, hottest = reference.draw(grid.integers, noise.fresh), levels.beta == 0

    def try_one(at: Replicas, uniforms: Array) -> tuple[Replicas, tuple[Array, Array]]:
        offered = jax.vmap(partial(proposals.propose, grid))(
            at.position, levels.widths, levels.archive, uniforms
        )
        offered = jnp.where(hottest[:, None], fresh, offered)
        lp = jax.vmap(lambda position: density(position)[0])(offered)
        test = jax.vmap(partial(_tested, grid, reference))
        at, chances = test(levels.beta, at, offered, lp, 0 * levels.beta, uniforms[:, -1], hottest)
        return at, (chances[-1], ~(lp[-1] < jnp.inf))

    at, tried = jax.lax.scan(try_one, at, noise.proposals)
    chances, undefined = tried
    at = swap(levels.beta, at._replace(rising=at.rising | hottest), noise.parity, noise.swaps)
    excess = at.lp - at.log_reference
    seen = Seen(at.position[-1], excess, accuracy, chances.mean(), undefined.sum(), at.rising[-1])
    return at._replace(rising=at.rising & (levels.beta < 1)), seen


def trajectory(
    density: Density,
    grid: Grid,
    reference: Reference,
    level: Levels,
    at: Replicas,
    momentum: Vector,
    uniforms: Floats,
) -> tuple[Replicas, Array]:
    """Hamiltonian Monte Carlo at one level, with the integers held still."""
    real, last = ~grid.integers.mask, constants.LEAPFROG_STEPS
    size = level.step_size * jnp.exp(-constants.STEP_SPREAD * uniforms[0]) * level.widths * real

    # One loop holds the only gradient, so that the density compiles once for it.
    def leap(count: Index, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        position = state[0] + (count > 0) * size * state[1]
        lp, gradient = density(position)
        force = level.beta * gradient + (1 - level.beta) * reference.gradient(position)
        share = jnp.where((count == 0) | (count == last), 0.5, 1)
        return position, state[1] + jnp.where(real, share * size * force, 0), lp

    end, final, lp = jax.lax.fori_loop(0, last + 1, leap, (at.position, momentum, at.lp))
    cooling = (momentum**2 - final**2).sum() / 2
    return _tested(grid, reference, level.beta, at, end, lp, cooling, uniforms[1], False)


def _tested(
    grid: Grid,
    reference: Reference,
    beta: Scalar,
    at: Replicas,
    offered: Vector,
    lp: Scalar,
    log_factor: Scalar,
    uniform: Scalar,
    forced: Array | bool,
) -> tuple[Replicas, Array]:
    """The Metropolis test at one level, and its chance."""
    lp = jnp.where(lp < jnp.inf, lp, -jnp.inf)
    new = Replicas(offered, lp, reference.log_density(grid.integers, offered), at.rising)
    rise = beta * (lp - at.lp) + (1 - beta) * (new.log_reference - at.log_reference) + log_factor
    chance = jnp.where(jnp.isnan(rise), 0, jnp.exp(jnp.minimum(rise, 0)))
    return select((uniform < chance) | forced, new, at), chance


def swap(betas: Floats, at: Replicas, parity: Index, uniforms: Floats) -> Replicas:
    excess = at.lp - at.log_reference
    log_ratios = swap_log_ratio(jnp.diff(betas), excess[:-1], excess[1:])
    taken = (np.arange(len(uniforms)) % 2 == parity) & (jnp.log(uniforms) < log_ratios)
    sources = np.arange(len(betas)) + jnp.append(taken, False) - jnp.append(False, taken)
    return Replicas(*(own[sources] for own in at))
