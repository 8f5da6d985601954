"""Nesterov's dual averaging of a log step size, with Hoffman and Gelman's constants."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from rahmc_core.runtime.arrays import BatchedFloat, Scalar
from rahmc_core.runtime.packing import packable

_OFFSET, _DECAY = 10, 0.75  # their t0 and kappa
_REACH = 100.0  # keeps a step size finite where every proposal, or none, is accepted


@packable("dual_averaging")
class DualAveraging(NamedTuple):
    anchor: BatchedFloat  # what the iterates shrink towards
    updates: BatchedFloat
    shortfall: BatchedFloat  # the sum of (target - acceptance)
    current: BatchedFloat
    average: BatchedFloat


def begin(log_step: BatchedFloat, optimism: float) -> DualAveraging:
    zeros = np.zeros_like(log_step)
    return DualAveraging(*np.array([log_step + np.log(optimism), zeros, zeros, log_step, log_step]))


def update(state: DualAveraging, shortfall: Scalar, shrinkage: Scalar) -> DualAveraging:
    updates, total = state.updates + 1, state.shortfall + shortfall
    shift = jnp.sqrt(updates) / shrinkage * total / (updates + _OFFSET)
    current = state.anchor - jnp.clip(shift, -_REACH, _REACH)
    average = state.average + updates**-_DECAY * (current - state.average)
    return DualAveraging(state.anchor, updates, total, current, average)
