"""Wormhole HMC, after Lan, Streets and Shahbaba (2014).

An extra Gaussian coordinate makes two parallel worlds, and wormholes join each known mode to the
modes of the other world. This version is exactly invariant: the library is complete before the
chain starts, and a trajectory may pass one wormhole, at its midpoint, by a translation whose
forward and reverse probabilities enter the Metropolis ratio.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.paper.mode_library import Library, find_modes
from benchmarks.paper.runs import Row, Run, Size, adapted, collected, starts
from benchmarks.paper.targets import Target
from rahmc_core.kernels.dynamics import Euclidean
from rahmc_core.kernels.integrator import IntegratorParameters, System, integrate
from rahmc_core.kernels.metropolis import acceptance_probability
from rahmc_core.kernels.phase import Phase, Point
from rahmc_core.kernels.scales import Unit
from rahmc_core.runtime.trees import select

_WORLD_DISTANCE = 1.0
_INFLUENCE = 1.0
# So that some trajectories stay at home, however many wormholes there are.
_MOST_JUMPING = 0.5


def wormhole(
    target: Target, size: Size, seed: int, *, steps: int = 10, independence: bool = True
) -> Run:
    """With `independence`, each iteration also proposes a draw from the library's Gaussians."""
    rng = np.random.default_rng([seed, 1])
    library, searching = find_modes(target, rng)
    normals = rng.standard_normal((sum(size), 2, target.dimension + 1))
    noise = normals, rng.random((sum(size), 5))
    start = starts(target.dimension + 1, seed)
    rows = _chain(target, size, library, start, steps // 2, independence, noise)
    return collected(rows, size, searching)


def _wormholes(library: Library, position: Any) -> tuple[Any, Any, Any]:
    """The nearest mode, the shift through each of its wormholes, and the chance of taking each."""
    used = jnp.isfinite(library.peaks)
    distances = ((position[:-1] - library.centres) ** 2).sum(1)
    nearest = jnp.where(used, distances, jnp.inf).argmin()
    world = jnp.where(position[-1] < 0, -0.5, 0.5) * _WORLD_DISTANCE
    entrance = jnp.append(library.centres[nearest], world)
    exits = jnp.column_stack([library.centres, jnp.full(len(used), -world)])
    length = partial(jnp.linalg.norm, axis=-1)
    detours = length(position - entrance) + length(position - exits) - length(exits - entrance)
    mollifiers = jnp.where(used, jnp.exp(-detours / (len(position) * _INFLUENCE)), 0)
    return nearest, exits - entrance, _MOST_JUMPING * mollifiers / jnp.maximum(mollifiers.sum(), 1)


@partial(jax.jit, static_argnums=(0, 1))
def _chain(
    target: Target, size: Size, library: Library, start: Any, half: int, free: bool, noise: Any
) -> Row:
    def density(position: Any) -> tuple[Any, Any]:
        lp, gradient = target.density(position[:-1])
        return lp - position[-1] ** 2 / 2, jnp.append(gradient, -position[-1])

    def at(position: Any) -> Point:
        return Point(position, *density(position))

    system = System(density, Euclidean(), Unit())

    def through(phase: Phase, uniform: Any) -> tuple[Phase, Any, Any]:
        """Perhaps take a wormhole. Also the log of the reverse chance over the forward one."""
        here = phase.point.position
        origin, shifts, chances = _wormholes(library, here)
        taken = (chances.cumsum() < uniform).sum()
        jumped = taken < len(chances)
        there = at(here + shifts[taken])
        reached, _, back = _wormholes(library, there.position)
        reversible = (reached == taken) & (here[-1] * there.position[-1] < 0)
        correction = jnp.where(reversible, jnp.log(back[origin] / chances[taken]), -jnp.inf)
        phase = select(jumped, Phase(there, phase.momentum, there.gradient), phase)
        return phase, jnp.where(jumped, correction, 0), jumped

    def independent(point: Point, normal: Any, pick: Any, uniform: Any) -> Point:
        mode = (jax.nn.softmax(library.peaks + library.log_volumes).cumsum()[:-1] < pick).sum()
        drawn = library.centres[mode] + library.roots[mode] @ normal[:-1]
        proposal = at(jnp.append(drawn, normal[-1]))
        new, old = (
            p.lp + p.position[-1] ** 2 / 2 - library.log_density(p.position[:-1])
            for p in (proposal, point)
        )
        return select(free & (jnp.log(uniform) < new - old), proposal, point)

    def move(point: Point, step_size: Any, noise: Any) -> tuple[Point, Row, Any]:
        (momentum, normal), (jitter, way, accept, *others) = noise
        course = IntegratorParameters(step_size * (0.8 + 0.4 * jitter), 0.0, half)
        first = Phase(point, momentum, point.gradient)
        midway = integrate(system, first, course).phase
        beyond, correction, jumped = through(midway, way)
        last = integrate(system, beyond, course).phase
        log_ratio = system.energy(first) - system.energy(last) + correction
        probability = acceptance_probability(log_ratio, last.point)
        point = independent(select(accept < probability, last.point, point), normal, *others)
        # The step size answers for the integrator's error alone, not for what a wormhole costs.
        error = system.energy(midway) - system.energy(first)
        error += jnp.where(jumped, 0, system.energy(last) - system.energy(beyond))
        row = Row(point.position[:-1], probability, 2 * half + jumped + free)
        return point, row, acceptance_probability(-error, midway.point)

    return adapted(move, at(start), noise, size.warmup)
