"""The compiled program of `auto` tuning: a list of moves, made by a block of chains."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from rahmc_core.kernels import dual_averaging
from rahmc_core.kernels.atlas import Atlas
from rahmc_core.kernels.dual_averaging import DualAveraging
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.local import ModeParameters
from rahmc_core.kernels.moves import LOCAL, MoveInfo, Noise, move
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.plans import MoveParameters
from rahmc_core.runtime.arrays import Array, Floats, Index, Scalar, Span
from rahmc_core.runtime.model import Data, Model
from rahmc_core.runtime.programs import across_chains, fill
from rahmc_core.runtime.trees import row_of, with_row

# The fields of `DualAveraging` in one array, which the loop can change in place.
Table = Float[Array, "*chain mode field"]
State = tuple[Point, Table]
Made = tuple[Point, MoveInfo]


class Context(NamedTuple):
    dynamics: Dynamics
    atlas: Atlas
    duration: Floats
    most_steps: Index
    target_accept: Scalar  # 0 once step sizes are frozen
    shrinkage: Scalar  # of dual averaging


def make_moves(
    model: Model,
    data: Data,
    state: State,
    context: Context,
    rows: tuple[MoveParameters, Noise],
    span: Span,
    *,
    reflect: bool,
) -> tuple[State, Made]:
    """The new state, and the point and info after each move. Step sizes are `current`."""

    def one(point: Point, table: Table, parameters: MoveParameters, noise: Noise) -> Made:
        return move(
            lambda position: model.value_and_grad(position, data),
            context.dynamics,
            context.atlas,
            ModeParameters(DualAveraging(*table.T).current, context.duration, context.most_steps),
            point,
            parameters,
            noise,
            reflect,
        )

    def adapt(own: Floats, info: MoveInfo) -> Floats:
        shortfall = context.target_accept - info.accuracy
        updated = dual_averaging.update(DualAveraging(*own), shortfall, context.shrinkage)
        # A smaller step would have met the same edge.
        blameless = info.blocked & (info.gradients > 1)
        return jnp.where(blameless, own, jnp.stack(updated))

    width = len(state[0].lp)

    def step(state: State, row: tuple[MoveParameters, Noise]) -> tuple[State, Made]:
        (points, table), (parameters, noise) = state, row
        points, infos = across_chains(one, width, shared=(2,))(points, table, parameters, noise)
        learning = (
            (parameters.kind == LOCAL)
            & (context.target_accept > 0)
            & jnp.equal(parameters.step_size, 1)
        )
        rows = across_chains(row_of, width)(table, infos.label)
        rows = jax.lax.cond(learning, across_chains(adapt, width), lambda own, _: own, rows, infos)
        if width > 1:  # a scatter would keep the loop from compiling whole
            chosen = jnp.arange(table.shape[1]) == infos.label[:, None]
            table = jnp.where(chosen[..., None], rows[:, None], table)
        else:
            table = across_chains(with_row, width)(table, rows, infos.label)
        return (points, table), (points, infos)

    return fill(step, state, rows, span)
