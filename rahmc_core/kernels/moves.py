"""The three moves of `auto` tuning. They share one trajectory, so the density compiles once."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from rahmc_core.kernels.atlas import Atlas, draw_label, log_probability
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.phase import Density, Phase, Point
from rahmc_core.kernels.rows import row_of
from rahmc_core.kernels.trajectory import (
    DIVERGENT_ENERGY,
    Course,
    System,
    acceptance,
    choose,
    travel,
)
from rahmc_core.packing import packable

LOCAL, REPELLING, JUMP = range(3)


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


@packable
class Outcome(NamedTuple):
    label: Any
    acceptance_rate: Any
    accuracy: Any  # the acceptance rate, were the label left out
    accepted: Any
    energy: Any
    step_size: Any
    gradients: Any
    diverging: Any
    blocked: Any  # by an edge of the support


def move(
    density: Density,
    dynamics: Dynamics,
    atlas: Atlas,
    locals_: Locals,
    point: Point,
    order: Order,
    noise: Noise,
    reflect: bool = False,
) -> tuple[Point, Outcome]:
    local, repelling, jumping = (order.kind == kind for kind in (LOCAL, REPELLING, JUMP))
    # A repelling-attracting trajectory is meant to leave its mode, so it ignores the label.
    size = jnp.where(repelling | (atlas.size == 1), 0, atlas.size)
    label, log_before = draw_label(atlas, size, point.position, noise.uniforms[0])
    # The second choice makes a chain leave its mode more readily than an independent draw does.
    first, second = noise.destinations
    destination = jnp.where(jumping, jnp.where(first == label, second, first), label)
    leaving = destination != label
    position = jax.lax.cond(
        jumping, lambda: atlas.carried(point.position, label, destination), lambda: point.position
    )

    step_size, steps = _local_course(locals_, label, order)
    course = Course(
        # A jump is one step of size 0 from where it lands.
        step_size=jnp.where(local, step_size, jnp.where(repelling, order.step_size, 0)),
        friction=order.friction,
        steps=jnp.where(local, steps, jnp.where(repelling, order.steps, leaving)),
        sign=jnp.where(noise.uniforms[1] < 0.5, -1.0, 1.0),
        reflect=repelling if reflect else None,
    )
    metric = atlas.scale_of(jnp.where(repelling, len(atlas.centre) - 1, label))
    system = System(density, dynamics, metric)
    start = Phase(point._replace(position=position), noise.momentum, metric.pull(point.gradient))
    arrival = travel(system, start, course, watchful=True)
    end = arrival.phase

    before, after = system.energy(start), system.energy(end)
    accuracy = acceptance(before - after, end)
    log_ratio = before - after + atlas.log_jump_odds(label) - atlas.log_jump_odds(destination)
    log_ratio += log_probability(atlas, size, end.point.position, destination) - log_before
    probability = jnp.where(jumping & ~leaving, 0, acceptance(log_ratio, end))
    accepted = noise.uniforms[2] < probability
    outside = ~jnp.isfinite(end.point.lp) & arrival.calm
    return choose(accepted, end.point, point), Outcome(
        label=label,
        acceptance_rate=probability,
        accuracy=accuracy,
        accepted=accepted,
        energy=jnp.where(accepted, after, before),
        step_size=course.step_size,
        gradients=arrival.gradients,
        diverging=local & ~outside & ~(after - before < DIVERGENT_ENERGY),
        blocked=local & outside,
    )


def _local_course(locals_: Locals, label: Any, order: Order) -> tuple[Any, Any]:
    """The fewest equal steps that cover the duration."""
    longest = jnp.exp(row_of(locals_.log_step, label))
    duration = order.duration * row_of(locals_.duration, label)
    steps = jnp.clip(jnp.ceil(duration / longest), 1, jnp.ceil(locals_.most_steps * order.duration))
    size = order.step_size * jnp.minimum(duration / steps, longest)
    return size, jnp.minimum(steps.astype(int), order.steps)
