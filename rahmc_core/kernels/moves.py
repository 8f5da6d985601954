"""One move of `auto` tuning, of any kind. They share one integrator, so the density compiles once.

Each kind states its proposal as a `Route`, and all end in the same test, with the log ratio

    H(q, p) - H(q', p') + log r_label(q') - log r_label(q) + route.log_ratio.

The terms in r are for local trajectories and jumps. The other kinds draw no label.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from rahmc_core.kernels.atlas import Atlas, draw_label, log_responsibility
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.integrator import (
    DIVERGENT_ENERGY,
    NAN_DENSITY,
    SOUND,
    IntegratorParameters,
    System,
    Trajectory,
    integrate,
)
from rahmc_core.kernels.jump import jump
from rahmc_core.kernels.local import ModeParameters, local_trajectory
from rahmc_core.kernels.metropolis import acceptance_probability
from rahmc_core.kernels.phase import Density, Phase, Point
from rahmc_core.kernels.redraw import Proposal
from rahmc_core.kernels.routes import MoveParameters, Route
from rahmc_core.runtime.arrays import (
    Array,
    BatchedBool,
    BatchedFloat,
    BatchedInt,
    BatchedVector,
    Flag,
    Index,
    Vector,
)
from rahmc_core.runtime.trees import select

# A plain trajectory is a local one with no label, in one scale, and so can follow a rugged
# landscape. A redraw is of one or two coordinates; at beta 0 it is of all, from the reference.
LOCAL, PLAIN, REPELLING, JUMP, REDRAW = KINDS = range(5)
KIND_NAMES = ("local", "plain", "repelling_attracting", "jump", "coordinates")
# A rise in energy of this much, and so many times the change in kinetic energy, is a step in the
# density and no error of the integrator's.
_LEAST_STEP, _STEP_SLACK = 3.0, 4.0


class Noise(NamedTuple):
    """The random numbers of one move, or of a list."""

    momentum: BatchedVector
    destinations: Int[Array, "*batch 2"]  # labels, drawn with the atlas's weights
    uniforms: Float[Array, "*batch 3"]  # for the label, the dynamics' sign and acceptance


class MoveInfo(NamedTuple):
    label: BatchedInt
    acceptance_rate: BatchedFloat
    accuracy: BatchedFloat  # the acceptance rate, were the label left out
    accepted: BatchedBool
    energy: BatchedFloat
    step_size: BatchedFloat
    gradients: BatchedInt
    diverging: BatchedBool
    blocked: BatchedBool  # by an edge of the support, or a cliff
    fault: BatchedInt


def repelling_attracting(position: Vector, label: Index, parameters: MoveParameters) -> Route:
    """Algorithm 1 (see `rahmc`), in a scale pooled over modes, since it is meant to leave one."""
    return Route(position, label, step_size=parameters.step_size, steps=parameters.steps)


def move(
    density: Density,
    dynamics: Dynamics,
    atlas: Atlas,
    modes: ModeParameters,
    point: Point,
    parameters: MoveParameters,
    noise: Noise,
    reflect: bool = False,
    *,
    propose: Callable[[], Proposal] | None = None,
    log_factor: Callable[[Point], Array] | None = None,
    forced: Flag = False,
) -> tuple[Point, MoveInfo]:
    """The kind REDRAW tests what `propose` gives, or takes it if `forced`.

    `log_factor` of the end is added to the log ratio, at a level that is not the target.
    """
    local, repelling, jumping = (parameters.kind == kind for kind in (LOCAL, REPELLING, JUMP))
    labels = jnp.where((local | jumping) & (atlas.size > 1), atlas.size, 0)
    label, log_before = draw_label(atlas, labels, point.position, noise.uniforms[0])
    label = jnp.where(local | jumping, label, atlas.metric_row)
    kernels = [
        lambda: local_trajectory(point.position, label, modes, parameters),
        lambda: repelling_attracting(point.position, label, parameters),
        lambda: jump(atlas, point.position, label, noise.destinations),
    ]
    if propose is not None:
        kernels.append(lambda: _as_route(propose(), label))
    route = jax.lax.switch(jnp.maximum(parameters.kind - PLAIN, 0), kernels)

    system = System(density, dynamics, atlas.scale_of(label))
    start = system.phase(point._replace(position=route.start), noise.momentum)
    if propose is not None:
        # A point of the reference's may be outside the support, where no trajectory starts.
        at_rest = Point(route.start, jnp.zeros(()), point.gradient)
        blank = Phase(at_rest, *jnp.zeros((2, route.start.size)))
        start = select(parameters.kind == REDRAW, blank, start)
    sign = jnp.where(noise.uniforms[1] < 0.5, -1.0, 1.0)
    turns = repelling & (parameters.friction > 0) if reflect else None
    steps = IntegratorParameters(route.step_size, parameters.friction, route.steps, sign, turns)
    path = integrate(system, start, steps, stop_early=True)
    end = path.phase.point

    before, after = dynamics.kinetic(start.momentum) - point.lp, system.energy(path.phase)
    rise = after - before - (log_factor(end) if log_factor else 0)
    log_after = log_responsibility(atlas, labels, end.position, route.label)
    log_ratio = route.log_ratio - log_before + (log_after - rise)
    probability = jnp.where(route.steps > 0, acceptance_probability(log_ratio, end), 0)
    accepted = (noise.uniforms[2] < probability) | forced

    heating = dynamics.kinetic(path.phase.momentum) - dynamics.kinetic(start.momentum)
    diverging, blocked = _failure(path, rise, heating)
    # Violent moves reach places where any density overflows.
    excused = (path.fault == NAN_DENSITY) & ~(local & path.stable)
    return select(accepted, end, point), MoveInfo(
        label=jnp.asarray(label),
        acceptance_rate=probability,
        accuracy=acceptance_probability(-rise, end),
        accepted=accepted,
        energy=jnp.where(accepted, after, before),
        step_size=route.step_size,
        gradients=jnp.asarray(path.gradients),
        diverging=local & diverging,
        blocked=blocked,
        fault=jnp.where(excused, SOUND, path.fault),
    )


def _as_route(proposal: Proposal, label: Index) -> Route:
    return Route(proposal.position, label, proposal.log_ratio)


def _failure(path: Trajectory, rise: Array, heating: Array) -> tuple[Array, Array]:
    """Whether it diverged, and whether a wall blocked it, by its rise in total and kinetic energy.

    An unstable step gathers momentum. A wall, even one of finite height, gives none.
    """
    failed = ~(rise < DIVERGENT_ENERGY)
    walled = path.stable & ~(jnp.isfinite(path.phase.point.lp) & (heating > DIVERGENT_ENERGY / 2))
    stepped_down = (rise > _LEAST_STEP) & (_STEP_SLACK * jnp.abs(heating) < rise)
    return failed & ~walled, jnp.where(failed, walled, stepped_down)
