"""The local trajectory: Hamiltonian Monte Carlo in the scale of one mode (Neal, 2011).

Proposal: draw a label k from r(q), and take leapfrog steps with mode k's scale as the metric.
Acceptance ratio: exp(H(q, p) - H(q', p')) r_k(q') / r_k(q).

The label makes it exact however the modes overlap: see Pompe, Holmes and Latuszynski (2020).
"""

from typing import NamedTuple

import jax.numpy as jnp

from rahmc_core.kernels.routes import MoveParameters, Route
from rahmc_core.runtime.arrays import Floats, Index, Scalar, Vector
from rahmc_core.runtime.trees import row_of


class ModeParameters(NamedTuple):
    """A row for each mode of the atlas, in whitened units."""

    log_step: Floats
    duration: Floats
    most_steps: Index  # in any mode
    time_scale: Scalar = 1.0


def local_trajectory(
    position: Vector, label: Index, modes: ModeParameters, parameters: MoveParameters
) -> Route:
    """The fewest equal steps that cover the mode's duration."""
    longest = jnp.exp(row_of(modes.log_step, label))
    duration = parameters.duration * row_of(modes.duration, label)
    most = jnp.ceil(modes.most_steps * parameters.duration)
    steps = jnp.clip(jnp.ceil(duration / longest), 1, most)
    size = modes.time_scale * parameters.step_size * jnp.minimum(duration / steps, longest)
    steps = jnp.minimum(steps.astype(int), parameters.steps)
    return Route(position, label, step_size=size, steps=steps)
