"""What a chain's warm-up has seen, kept within a bounded size."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rahmc_core.kernels.moves import JUMP, LOCAL, Outcome
from rahmc_core.kernels.phase import Point
from rahmc_core.modes import shapes
from rahmc_core.modes.peaks import joined
from rahmc_core.runtime.packing import packable

_HOPELESS = 1e-8
_NUMBERS_KEPT = 2**19
_FEWEST_KEPT, _MOST_KEPT = 24, 1200


@packable("warmup_draws")
class Draws(NamedTuple):
    """The ends of iterations, shaped (iteration, chain, ...)."""

    points: Point
    labels: np.ndarray

    def take(self, rows: object) -> "Draws":
        return shapes.each(lambda array: array[rows], self)


def with_draws(earlier: Draws | None, later: Draws) -> Draws:
    """The newest that there is room for."""
    _, width, dimension = later.points.position.shape
    room = max(min(_NUMBERS_KEPT // dimension, _MOST_KEPT) // width, _FEWEST_KEPT)
    return (later if earlier is None else joined(earlier, later)).take(np.s_[-room:])


def blundered(kinds: np.ndarray, outcomes: Outcome) -> np.ndarray:
    """Local trajectories that diverged or nearly did, which foretell the rarer divergences."""
    return (kinds == LOCAL)[:, None] & (outcomes.accuracy < _HOPELESS) & ~outcomes.blocked


@packable("move_tally")
@dataclass
class Tally:
    """Counts for each mode."""

    visits: np.ndarray
    locals: np.ndarray
    blunders: np.ndarray
    blocked: np.ndarray
    jumps: np.ndarray  # tried from it, those to itself included
    escapes: np.ndarray  # from it, by a jump
    switches: int = 0  # between any modes, by any move

    @classmethod
    def blank(cls, modes: int) -> "Tally":
        return cls(*np.zeros((6, modes)))

    def add(
        self, kinds: np.ndarray, outcomes: Outcome, before: np.ndarray, after: np.ndarray
    ) -> None:
        """`before` and `after` are the chart's labels around each move."""

        def count(labels: np.ndarray, amounts: np.ndarray) -> np.ndarray:
            amounts = np.broadcast_to(amounts, labels.shape)
            return np.bincount(labels.ravel(), amounts.ravel(), len(self.visits))

        local, jump = (kinds == LOCAL)[:, None], (kinds == JUMP)[:, None]
        self.visits += count(after, local)
        self.locals += count(outcomes.label, local)
        self.blunders += count(outcomes.label, blundered(kinds, outcomes))
        self.blocked += count(outcomes.label, outcomes.blocked)
        self.jumps += count(before, jump)
        self.escapes += count(before, jump & (before != after))
        self.switches += int(np.count_nonzero(before != after))
