"""One iteration of the paper's Algorithm 1."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from rahmc_core.kernels.phase import Phase, Point
from rahmc_core.kernels.trajectory import (
    DIVERGENT_ENERGY,
    Course,
    System,
    acceptance,
    choose,
    travel,
)

# A unit of time multiplies the energy, about 1 for each coordinate, by e**2 at most.
_EARLY_GAIN = 8.0


class Info(NamedTuple):
    acceptance_rate: Any
    energy: Any
    n_steps: Any  # gradients
    diverging: Any
    fault: Any


def transition(
    system: System, point: Point, course: Course, momentum: Any, uniform: Any
) -> tuple[Point, Info]:
    start = Phase(point, momentum, system.metric.pull(point.gradient))
    arrival = travel(system, start, course)
    before, after = system.energy(start), system.energy(arrival.phase)
    probability = acceptance(before - after, arrival.phase)
    accepted = uniform < probability
    # Friction raises the energy on purpose, so the test comes early, when it has done little.
    rise = jnp.where(course.friction == 0, after - before, point.lp - arrival.early_lp)
    diverging = ~(rise < DIVERGENT_ENERGY + (course.friction > 0) * _EARLY_GAIN * momentum.size)
    energy = jnp.where(accepted, after, before)
    info = Info(probability, energy, arrival.gradients, diverging, arrival.fault)
    return choose(accepted, arrival.phase.point, point), info
