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


class Info(NamedTuple):
    acceptance_rate: Any
    energy: Any
    n_steps: Any  # gradients
    diverging: Any


def transition(
    system: System, point: Point, course: Course, momentum: Any, uniform: Any
) -> tuple[Point, Info]:
    start = Phase(point, momentum, system.metric.pull(point.gradient))
    arrival = travel(system, start, course)
    before, after = system.energy(start), system.energy(arrival.phase)
    probability = acceptance(before - after, arrival.phase)
    accepted = uniform < probability
    # With friction, high energy at the end is an ordinary rejection.
    diverging = (course.friction == 0) & ~(after - before < DIVERGENT_ENERGY)
    info = Info(probability, jnp.where(accepted, after, before), arrival.gradients, diverging)
    return choose(accepted, arrival.phase.point, point), info
