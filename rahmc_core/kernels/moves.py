"""The moves of `auto` tuning. They share one trajectory, so the density compiles once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from rahmc_core.kernels.archive import Proposal
from rahmc_core.kernels.atlas import Atlas, draw_label, log_probability
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.phase import Density, Phase, Point
from rahmc_core.kernels.trajectory import (
    DIVERGENT_ENERGY,
    NAN_DENSITY,
    SOUND,
    Course,
    System,
    acceptance,
    choose,
    travel,
)
from rahmc_core.runtime.arrays import Array
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.rows import row_of

LOCAL, REPELLING, JUMP, PROPOSED = range(4)
# A rise in energy of this much, and so many times the change in kinetic energy, is a step in the
# density and no error of the integrator's.
_LEAST_STEP, _STEP_SLACK = 3.0, 4.0


class Order(NamedTuple):
    """What to do, chosen without a look at the chain's position."""

    kind: Any
    step_size: Any  # for a local trajectory, a factor on its mode's
    steps: Any  # for a local trajectory, the most
    friction: Any
    duration: Any  # a local trajectory's, as a factor on its mode's


class Noise(NamedTuple):
    momentum: Any
    destinations: Any  # two labels, drawn with the atlas's weights
    uniforms: Any  # for the label, the sign and acceptance


class Locals(NamedTuple):
    """The settings of local trajectories, by mode."""

    log_step: Any
    duration: Any
    most_steps: Any


@packable("move_info")
class Outcome(NamedTuple):
    label: Any
    acceptance_rate: Any
    accuracy: Any  # the acceptance rate, were the label left out
    accepted: Any
    energy: Any
    step_size: Any
    gradients: Any
    diverging: Any
    blocked: Any  # by an edge of the support, or a cliff
    fault: Array


def move(
    density: Density,
    dynamics: Dynamics,
    atlas: Atlas,
    locals_: Locals,
    point: Point,
    order: Order,
    noise: Noise,
    reflect: bool = False,
    *,
    proposal: Proposal | None = None,
    log_factor: Callable[[Point], Array] | None = None,
    forced: Array | bool = False,
) -> tuple[Point, Outcome]:
    """One Metropolis move of the kind in `order`.

    The kind PROPOSED tests `proposal`, or takes it if `forced`. `log_factor` of a move's end is
    added to its log ratio, for a level whose density is not the target's.
    """
    local, repelling, jumping = (order.kind == kind for kind in (LOCAL, REPELLING, JUMP))
    # A repelling-attracting trajectory is meant to leave its mode, so it ignores the label.
    size = jnp.where((local | jumping) & (atlas.size > 1), atlas.size, 0)
    label, log_before = draw_label(atlas, size, point.position, noise.uniforms[0])
    # The second choice makes a chain leave its mode more readily than an independent draw does.
    first, second = atlas.first + noise.destinations
    destination = jnp.where(jumping, jnp.where(first == label, second, first), label)
    leaving = destination != label
    position = jax.lax.cond(
        jumping, lambda: atlas.carried(point.position, label, destination), lambda: point.position
    )
    log_ratio = atlas.log_jump_odds(label) - atlas.log_jump_odds(destination) - log_before
    if proposal is not None:
        proposed = order.kind == PROPOSED
        position = jnp.where(proposed, proposal.position, position)
        log_ratio += jnp.where(proposed, proposal.log_ratio, 0)
        leaving |= proposed

    step_size, steps = _local_course(locals_, label, order)
    course = Course(
        # A jump or a proposal is one step of size 0 from where it lands.
        step_size=jnp.where(local, step_size, jnp.where(repelling, order.step_size, 0)),
        friction=order.friction,
        steps=jnp.where(local, steps, jnp.where(repelling, order.steps, leaving)),
        sign=jnp.where(noise.uniforms[1] < 0.5, -1.0, 1.0),
        reflect=repelling & (order.friction > 0) if reflect else None,
    )
    metric = atlas.scale_of(jnp.where(repelling, atlas.metric_row, label))
    system = System(density, dynamics, metric)
    start = Phase(point._replace(position=position), noise.momentum, metric.pull(point.gradient))
    if proposal is not None:
        # A point of the reference's may be outside the support, where no trajectory starts.
        blank = Phase(Point(position, 0.0, point.gradient), *jnp.zeros((2, position.size)))
        start = choose(proposed, blank, start)
    arrival = travel(system, start, course, watchful=True)
    end = arrival.phase

    before, after = dynamics.kinetic(start.momentum) - point.lp, system.energy(end)
    rise = after - before - (log_factor(end.point) if log_factor else 0)
    log_ratio += log_probability(atlas, size, end.point.position, destination) - rise
    probability = jnp.where(jumping & ~leaving, 0, acceptance(log_ratio, end))
    accepted = (noise.uniforms[2] < probability) | forced
    failed = local & ~(rise < DIVERGENT_ENERGY)
    # An unstable step gathers momentum. A wall, even one of finite height, gives none.
    gathered = dynamics.kinetic(end.momentum) - dynamics.kinetic(start.momentum)
    walled = arrival.calm & ~(jnp.isfinite(end.point.lp) & (gathered > DIVERGENT_ENERGY / 2))
    stepped_down = (rise > _LEAST_STEP) & (_STEP_SLACK * abs(gathered) < rise) & ~failed
    # Violent moves reach places where any density overflows.
    excused = (arrival.fault == NAN_DENSITY) & ~(local & arrival.calm)
    return choose(accepted, end.point, point), Outcome(
        label=label,
        acceptance_rate=probability,
        accuracy=acceptance(-rise, end),
        accepted=accepted,
        energy=jnp.where(accepted, after, before),
        step_size=course.step_size,
        gradients=arrival.gradients,
        diverging=failed & ~walled,
        blocked=failed & walled | local & stepped_down,
        fault=jnp.where(excused, SOUND, arrival.fault),
    )


def _local_course(locals_: Locals, label: Any, order: Order) -> tuple[Any, Any]:
    """The fewest equal steps that cover the duration."""
    longest = jnp.exp(row_of(locals_.log_step, label))
    duration = order.duration * row_of(locals_.duration, label)
    steps = jnp.clip(jnp.ceil(duration / longest), 1, jnp.ceil(locals_.most_steps * order.duration))
    size = order.step_size * jnp.minimum(duration / steps, longest)
    return size, jnp.minimum(steps.astype(int), order.steps)
