"""The compiled program of `auto` tuning: a list of moves, made by a block of chains."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from rahmc_core.kernels import dual_averaging
from rahmc_core.kernels.atlas import Atlas
from rahmc_core.kernels.dual_averaging import Averaging
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.moves import LOCAL, Locals, Noise, Order, move
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.trajectory import choose
from rahmc_core.runtime.model import Data, Model
from rahmc_core.runtime.programs import across_chains, fill
from rahmc_core.runtime.rows import row_of, with_row


class Context(NamedTuple):
    dynamics: Dynamics
    atlas: Atlas
    duration: Any
    most_steps: Any
    target_accept: Any  # 0 once step sizes are frozen
    shrinkage: Any  # of dual averaging


def make_moves(
    model: Model,
    data: Data,
    state: tuple[Point, Averaging],
    context: Context,
    rows: tuple[Order, Noise],
    span: jax.Array,
    *,
    reflect: bool,
) -> Any:
    """The new state, and the point and outcome after each move. Step sizes are `current`."""

    def one(point: Point, log_step: jax.Array, order: Order, noise: Noise) -> Any:
        return move(
            lambda position: model.value_and_grad(position, data),
            context.dynamics,
            context.atlas,
            Locals(log_step, context.duration, context.most_steps),
            point,
            order,
            noise,
            reflect,
        )

    def adapt(table: Averaging, outcome: Any) -> Averaging:
        own = row_of(table, outcome.label)
        shortfall = context.target_accept - outcome.accuracy
        updated = dual_averaging.update(own, shortfall, context.shrinkage)
        # A smaller step would have met the same edge.
        blameless = outcome.blocked & (outcome.gradients > 1)
        return with_row(table, choose(blameless, own, updated), outcome.label)

    width = len(state[0].lp)

    def step(state: tuple[Point, Averaging], row: tuple[Order, Noise]) -> Any:
        (points, table), (order, noise) = state, row
        points, outcomes = across_chains(one, width, shared=(2,))(
            points, table.current, order, noise
        )
        learning = (
            (order.kind == LOCAL) & (context.target_accept > 0) & jnp.equal(order.step_size, 1)
        )
        table = jax.lax.cond(
            learning, across_chains(adapt, width), lambda table, _: table, table, outcomes
        )
        return (points, table), (points, outcomes)

    return fill(step, state, rows, span)
