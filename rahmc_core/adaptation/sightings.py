"""What explorers saw in a round of warm-up.

Sums are of numbers on a grid, where they are exact, so no cut of the work changes a bit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from rahmc_core.adaptation import constants
from rahmc_core.adaptation.candidates import Candidates
from rahmc_core.adaptation.plan import Plan
from rahmc_core.adaptation.scans import Scans
from rahmc_core.kernels.ladder import StepInfo
from rahmc_core.kernels.moves import KINDS, LOCAL, PLAIN, REPELLING
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.tempering import swap_log_ratio
from rahmc_core.runtime.arrays import Array, Floats, Ints
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import each, joined, take
from rahmc_core.targets.circles import wrapped


@packable("sightings")
@dataclass
class Sightings:
    """Of one explorer; or merged, when draws gain an axis for the explorer after their first."""

    tries: Float[Array, "level kind"]
    gradients: Float[Array, "level kind"]
    # Between neighbouring levels: the sum of the chances of rejection, and their count.
    rejections: Float[Array, "2 gap"]
    # Of the target's moves that were watched: their number, and the sums of their squared changes
    # in each coordinate, of their travel within a component, and of their crossings of modes.
    watched: Float[Array, " kind"]
    changes: Float[Array, "kind feature"]
    grid: Candidates
    near_divergences: int = 0
    trips: int = 0
    draws: Point | None = None  # shaped (draw, ...)
    hot_draws: Point | None = None  # shaped (draw, level, ...)

    @classmethod
    def begin(cls, plan: Plan) -> "Sightings":
        work, features = np.zeros((2, len(plan.levels), len(KINDS))), len(plan.reference.centre) + 1
        changes = np.zeros((len(KINDS), features + constants.WATCHED_MODES))
        rejections = np.zeros((2, len(plan.levels) - 1))
        return cls(work[0], work[1], rejections, np.zeros(len(KINDS)), changes, Candidates())

    def add(
        self, plan: Plan, scans: Scans, start: Point, made: StepInfo, numbers: Ints, total: int
    ) -> None:
        """`start` is the target's point before the scans, which have these `numbers`.

        `total` counts the scans of all the round's explorers.
        """
        kind, level, info = scans.steps.parameters.kind, scans.steps.level, made.info
        for table, amounts in ((self.tries, None), (self.gradients, info.gradients)):
            table += np.bincount(level * len(KINDS) + kind, amounts, table.size).reshape(
                table.shape
            )
        local = (level == len(plan.levels) - 1) & (kind == LOCAL) & ~info.blocked
        self.near_divergences += int((local & (info.accuracy < constants.NEAR_DIVERGENCE)).sum())

        def kept(most: int) -> Array:
            return scans.last[(numbers + 1) % stride(plan, total, most) == 0]

        self.draws = _extended(self.draws, take(made.point, kept(constants.MOST_KEPT)[:, -1]))
        if plan.is_tempered:
            hot = take(made.point, kept(constants.MOST_KEPT_HOT)[:, :-1])
            self.hot_draws = _extended(self.hot_draws, hot)
            self._add_swaps(plan, (made.point.lp - made.log_reference)[scans.last])
        every = math.ceil(total * plan.target.moves.sum() / constants.WATCHED_MOVES)
        chosen = np.repeat(numbers % every == 0, np.diff(scans.last[:, -1], prepend=-1))
        chosen = (chosen | (kind == REPELLING)) & (level == len(plan.levels) - 1)
        # A swap may have come before a scan's first move at the target.
        chosen[scans.first[:, -1]] &= not plan.is_tempered
        self.watched += np.bincount(kind[chosen], minlength=len(KINDS))
        self.grid.charge(scans.picks[chosen & (kind == REPELLING)])
        rows = np.flatnonzero(chosen & info.accepted)
        before = take(made.point, rows - 1)
        if len(rows) and not rows[0]:
            before.position[0], before.gradient[0] = start.position, start.gradient
        self._add_changes(plan, scans, before, made, rows)

    def rejection_rates(self) -> Floats:
        return self.rejections[0] / np.fmax(self.rejections[1], 1)

    def _add_swaps(self, plan: Plan, excess: Float[Array, "scan level"]) -> None:
        gaps = np.diff([level.beta for level in plan.levels])
        rejected = 1 - np.exp(np.fmin(swap_log_ratio(gaps, excess[:, :-1], excess[:, 1:]), 0))
        # No spacing of levels lets in a draw from outside the support.
        inside = excess[:, :-1] > excess[:, 1:] - 10 / constants.LEAST_BETA
        self.rejections += np.array([_on_grid(np.where(inside, rejected, 0)), inside]).sum(1)

    def _add_changes(
        self, plan: Plan, scans: Scans, before: Point, made: StepInfo, rows: Ints
    ) -> None:
        """In units in which a draw that owes nothing to the last changes by 2."""
        target, kind, after = plan.target, scans.steps.parameters.kind[rows], take(made.point, rows)
        dimension, outer = after.position.shape[1], len(target.marginals.T) // 32
        spreads = (target.marginals[:, -1 - outer] - target.marginals[:, outer]) / 3.7
        shifts = wrapped(after.position - before.position, plan.reference.circular) / spreads
        changes = np.zeros((len(rows), self.changes.shape[1]))
        changes[:, :dimension] = np.fmin(shifts**2, 8)
        local = np.flatnonzero(kind == LOCAL)
        turned = np.fmin(target.most_steps * np.exp(target.log_steps) / target.durations, 1)
        changes[local, dimension] = 2 * turned[made.info.label[rows[local]] - _first_row(plan)] ** 2
        if plan.partition.mode.any() and len(leaps := np.flatnonzero(kind > PLAIN)):
            modes = [plan.partition.labels(take(own, leaps)) for own in (before, after)]
            inside = [own[:, None] == np.arange(constants.WATCHED_MODES) for own in modes]
            changes[leaps, dimension + 1 :] = inside[0] != inside[1]
            crossed = leaps[(modes[0] != modes[1]) & (kind[leaps] == REPELLING)]
            self.grid.reward(scans.picks[rows[crossed]])
        self.changes += np.equal.outer(KINDS, kind) @ _on_grid(changes)


def stride(plan: Plan, total: int, most: int) -> int:
    """Between the draws that are kept, of a round's `total` scans."""
    room = most * constants.SMALL_DIMENSION // len(plan.reference.centre)
    return math.ceil(total / np.clip(room, constants.FEWEST_KEPT, most))


def merged(explorers: Sequence[Sightings]) -> Sightings:
    """In the order given."""

    def beside(name: str) -> Point | None:
        parts = [getattr(own, name) for own in explorers]
        return parts[0] and each(lambda *arrays: np.stack(arrays, 1), *parts)

    names = [name for name in vars(explorers[0]) if not name.endswith("draws")]
    rest = explorers[1:]
    sums = {n: sum((getattr(own, n) for own in rest), getattr(explorers[0], n)) for n in names}
    return Sightings(**sums, draws=beside("draws"), hot_draws=beside("hot_draws"))


def pooled(seen: Sightings, visitors: Sequence[Sightings], rangers: Sequence[Sightings]) -> Point:
    """The target's draws, the islands' first. Rangers also go where there is next to no mass."""
    assert seen.draws is not None
    floor = seen.draws.lp.min() - constants.EXPOSED
    far = [take(own.draws, own.draws.lp > floor) for own in rangers if own.draws]
    return joined(end_to_end(seen.draws), *(own.draws for own in visitors if own.draws), *far)


def end_to_end(draws: Point) -> Point:
    """From (draw, explorer, ...), one explorer after another."""
    return each(lambda array: array.swapaxes(0, 1).reshape(-1, *array.shape[2:]), draws)


def _first_row(plan: Plan) -> int:
    return sum(len(level.log_steps) for level in plan.levels[:-1])


def _extended(earlier: Point | None, later: Point) -> Point:
    return later if earlier is None else joined(earlier, later)


def _on_grid(values: Array) -> Array:
    return np.rint(values * 2**16) / 2**16
