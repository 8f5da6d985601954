"""L-BFGS on the negative log density, compiled, with one evaluation per turn of its loop."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from rahmc_core.kernels.phase import Density, Point
from rahmc_core.kernels.scales import Scale
from rahmc_core.runtime.arrays import (
    Array,
    BatchedBool,
    BatchedFloat,
    BatchedInt,
    Floats,
    Index,
    Scalar,
    Vector,
)
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import row_of, select, with_row
from rahmc_core.scouting import constants

_History = Float[Array, "pair 2 dimension"]


@packable("descents")
class Descent(NamedTuple):
    end: Point
    evaluations: BatchedInt
    converged: BatchedBool


class _State(NamedTuple):
    point: Point
    force: Vector
    stride: Vector  # the next step to try, whitened
    history: _History  # pairs of a step and its fall in force, each over the root of their product
    pairs: BatchedInt
    evaluations: BatchedInt
    retreats: BatchedInt
    quiet: BatchedInt  # steps in a row that gained, and promised, next to nothing


def descend(density: Density, scale: Scale, start: Vector, most_evaluations: Index) -> Descent:
    """With one evaluation allowed, or from a start that is not finite, the end is the start."""
    memory = (
        constants.LONG_MEMORY
        if start.size in constants.LONG_MEMORY_DIMENSIONS
        else constants.MEMORY
    )

    def unfinished(state: _State) -> BatchedBool:
        return (state.evaluations < most_evaluations) & ~_stopped(state)

    def turn(state: _State) -> _State:
        position = state.point.position + scale.spread(state.stride)
        trial = Point(position, *density(position))
        force, first = scale.pull(trial.gradient), state.evaluations == 0
        gain, promised = trial.lp - state.point.lp, _dot(state.force, state.stride)
        finite = jnp.isfinite(trial.lp + _dot(force, force))
        advancing = finite & (first | (gain > constants.SUFFICIENT_RISE * promised))

        fall = state.force - force
        curvature = _dot(state.stride, fall)
        curved = advancing & (curvature > 1e-9 * promised) & ~first
        pair = jnp.stack([state.stride, fall]) * jax.lax.rsqrt(curvature)
        # A pair that is of no use goes to a spare row.
        slot = jnp.where(curved, state.pairs & (memory - 1), memory)
        history = with_row(state.history, pair, slot)
        pairs = state.pairs + curved
        newton = _times_inverse_curvature(
            history, pairs, jnp.where(curved, pairs, 0), force, curvature / _dot(fall, fall)
        )
        uphill = force * jax.lax.rsqrt(_dot(force, force) + 1e-300)
        onward = jnp.where(first, uphill, constants.EXPANSION * state.stride)
        # Where the last line still rises ever faster, follow it; past a kink, turn uphill.
        shrink = jnp.where(finite, jnp.clip(0.5 * promised / (promised - gain), 0.1, 0.5), 0.1)
        stride = jnp.where(curved, newton, jnp.where(advancing, onward, shrink * state.stride))
        quiet = (
            (gain < constants.DESCENT_TOLERANCE)
            & curved
            & (_dot(force, stride) < constants.DESCENT_TOLERANCE)
        )
        stationary = advancing & (_dot(force, force) == 0)
        return _State(
            select(advancing | first, trial, state.point),
            jnp.where(advancing, force, state.force),
            stride,
            history,
            pairs,
            state.evaluations + 1,
            jnp.where(advancing, 0, jnp.where(first, constants.MOST_RETREATS, state.retreats + 1)),
            jnp.where(stationary, 2, (state.quiet + 1) * (quiet | _is_lost(advancing, promised))),
        )

    zeros = jnp.zeros_like(start)
    history = jnp.zeros((memory + 1, 2, start.size))
    state = _State(Point(start, jnp.zeros(()), zeros), zeros, zeros, history, *jnp.zeros(4, int))
    state = jax.lax.while_loop(unfinished, turn, state)
    return Descent(state.point, state.evaluations, _stopped(state))


def _stopped(state: _State) -> BatchedBool:
    return (state.quiet >= 2) | (state.retreats >= constants.MOST_RETREATS)


def _is_lost(advancing: BatchedBool, promised: Scalar) -> BatchedBool:
    """Whether a step failed although it promised next to nothing."""
    return ~advancing & (promised < 0.01 * constants.DESCENT_TOLERANCE)


def _times_inverse_curvature(
    history: _History, pairs: Index, used: Index, force: Vector, base: Scalar
) -> Vector:
    """The two-loop recursion."""
    memory = len(history) - 1
    used = jnp.minimum(used, memory)

    def backward(age: Index, state: tuple[Vector, Floats]) -> tuple[Vector, Floats]:
        step, fall = row_of(history, (pairs - 1 - age) & (memory - 1))
        weight = _dot(step, state[0])
        return state[0] - weight * fall, with_row(state[1], weight, age)

    vector, weights = jax.lax.fori_loop(0, used, backward, (force, jnp.zeros(memory)))

    def forward(index: Index, vector: Vector) -> Vector:
        age = used - 1 - index
        step, fall = row_of(history, (pairs - 1 - age) & (memory - 1))
        return vector + (row_of(weights, age) - _dot(fall, vector)) * step

    return jax.lax.fori_loop(0, used, forward, base * vector)


def _dot(first: Vector, second: Vector) -> BatchedFloat:
    return jax.lax.dot(first, second)
