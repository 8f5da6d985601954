"""What a chain's warm-up has seen, kept within a bounded size."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from rahmc_core.adaptation import constants
from rahmc_core.kernels.moves import JUMP, LOCAL, MoveInfo
from rahmc_core.kernels.phase import Point
from rahmc_core.runtime.arrays import Array, BatchedBool, Floats, Ints
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import Rows, joined, take


@packable("warmup_draws")
class Draws(NamedTuple):
    """The ends of iterations, shaped (iteration, chain, ...)."""

    points: Point
    labels: Int[Array, "iteration chain"]

    def take(self, rows: Rows) -> "Draws":
        return take(self, rows)


def with_draws(earlier: Draws | None, later: Draws) -> Draws:
    """The newest that there is room for."""
    _, width, dimension = later.points.position.shape
    room = max(
        min(constants.NUMBERS_KEPT // dimension, constants.MOST_KEPT) // width,
        constants.FEWEST_KEPT,
    )
    return (later if earlier is None else joined(earlier, later)).take(np.s_[-room:])


def nearly_diverged(kinds: Ints, infos: MoveInfo) -> Bool[Array, "move chain"]:
    """Local trajectories that diverged or nearly did, which foretell the rarer divergences."""
    return (kinds == LOCAL)[:, None] & (infos.accuracy < constants.NEAR_DIVERGENCE) & ~infos.blocked


@packable("move_counts")
@dataclass
class MoveCounts:
    """Counts for each mode."""

    visits: Floats
    locals: Floats
    near_divergences: Floats
    jumps: Floats  # tried from it, those to itself included
    escapes: Floats  # from it, by a jump
    switches: int = 0  # between any modes, by any move

    @classmethod
    def blank(cls, modes: int) -> "MoveCounts":
        return cls(*np.zeros((5, modes)))

    def add(
        self,
        kinds: Ints,
        infos: MoveInfo,
        before: Int[Array, "move chain"],
        after: Int[Array, "move chain"],
    ) -> None:
        """`before` and `after` are the partition's labels around each move."""

        def count(labels: Int[Array, "move chain"], amounts: BatchedBool) -> Floats:
            amounts = np.broadcast_to(amounts, labels.shape)
            return np.bincount(labels.ravel(), amounts.ravel(), len(self.visits))

        local, jump = (kinds == LOCAL)[:, None], (kinds == JUMP)[:, None]
        self.visits += count(after, local)
        self.locals += count(infos.label, local)
        self.near_divergences += count(infos.label, nearly_diverged(kinds, infos))
        self.jumps += count(before, jump)
        self.escapes += count(before, jump & (before != after))
        self.switches += int(np.count_nonzero(before != after))
