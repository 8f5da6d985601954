"""Algorithm 1 of Vishwanath and Tak, "Repelling-Attracting Hamiltonian Monte Carlo".

1. Draw a momentum p from exp(-K(p)).
2. From (q, p), take L / 2 conformal leapfrog steps with friction -g. Energy grows: modes repel.
3. Take L / 2 more with friction +g. Energy falls: modes attract. Call the end (q', p').
4. Accept q' with probability min(1, exp(H(q, p) - H(q', p'))).

Steps 2 and 3, with p' negated, are a map that preserves volume and is its own inverse, so the
ratio has no Jacobian. With g = 0 this is Hamiltonian Monte Carlo.
"""

from typing import NamedTuple

import jax.numpy as jnp

from rahmc_core.kernels.integrator import DIVERGENT_ENERGY, IntegratorParameters, System, integrate
from rahmc_core.kernels.metropolis import acceptance_probability
from rahmc_core.kernels.phase import Point
from rahmc_core.runtime.arrays import Array, Index, Scalar, Vector
from rahmc_core.runtime.trees import select

# A unit of time multiplies the energy, about 1 for each coordinate, by e**2 at most.
_EARLY_GAIN = 8.0


class Info(NamedTuple):
    acceptance_rate: Array
    energy: Array
    n_steps: Index  # gradients
    diverging: Array
    fault: Array


def transition(
    system: System,
    point: Point,
    parameters: IntegratorParameters,
    momentum: Vector,
    uniform: Scalar,
) -> tuple[Point, Info]:
    """One iteration. `momentum` is step 1's draw, and `uniform` decides step 4."""
    start = system.phase(point, momentum)
    path = integrate(system, start, parameters)
    before, after = system.energy(start), system.energy(path.phase)
    probability = acceptance_probability(before - after, path.phase.point)
    accepted = uniform < probability

    # Friction raises the energy on purpose, so divergence is judged before it has done much.
    rise = jnp.where(parameters.friction == 0, after - before, point.lp - path.early_lp)
    diverging = ~(rise < DIVERGENT_ENERGY + (parameters.friction > 0) * _EARLY_GAIN * momentum.size)
    energy = jnp.where(accepted, after, before)
    info = Info(probability, energy, path.gradients, diverging, path.fault)
    return select(accepted, path.phase.point, point), info
