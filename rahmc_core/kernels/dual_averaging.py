"""Nesterov's dual averaging of a log step size, with Hoffman and Gelman's constants."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from rahmc_core.runtime.packing import packable

_OFFSET = 10
_DECAY = 0.75
_REACH = 100.0  # keeps a step size finite where every proposal, or none, is accepted


@packable("dual_averaging")
class Averaging(NamedTuple):
    anchor: Any  # what the iterates shrink towards
    updates: Any
    shortfall: Any  # the sum of (target - acceptance)
    current: Any
    average: Any


def begin(log_step: np.ndarray, optimism: float) -> Averaging:
    zeros = np.zeros_like(log_step)
    return Averaging(*np.array([log_step + np.log(optimism), zeros, zeros, log_step, log_step]))


def update(state: Averaging, shortfall: Any, shrinkage: float) -> Averaging:
    updates, total = state.updates + 1, state.shortfall + shortfall
    shift = jnp.sqrt(updates) / shrinkage * total / (updates + _OFFSET)
    current = state.anchor - jnp.clip(shift, -_REACH, _REACH)
    average = state.average + updates**-_DECAY * (current - state.average)
    return Averaging(state.anchor, updates, total, current, average)
