"""The warm-up of a ladder: rounds that double in length, each tuning the next.

It starts with the target alone where the search was complete, and grows a ladder if that fails.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from rahmc_core.adaptation import constants
from rahmc_core.adaptation.autocorrelation import autocorrelation_time
from rahmc_core.adaptation.levels import Level
from rahmc_core.adaptation.repertoire import JUMP, KINDS, LOCAL, MIXTURE, PLAIN, Repertoire
from rahmc_core.adaptation.scans import ScanMaker, Scans
from rahmc_core.kernels.ladder import StepInfo
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.tempering import swap_log_ratio
from rahmc_core.modes.constants import DENSE_DIMENSIONS
from rahmc_core.runtime.arrays import Array, Floats, Ints
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import joined, take


@packable("round_trips")
@dataclass
class RoundTrips:
    """Journeys of replicas from the reference to the target and back."""

    last_end: Ints  # for each replica: -1 none yet, 0 the reference, 1 the target after it
    count: int = 0

    @classmethod
    def begin(cls) -> "RoundTrips":
        return cls(np.full(constants.MOST_LEVELS, -1))

    def add(self, hottest: Array, coldest: Array) -> None:
        """The replicas at the two ends, in each scan."""
        last = self.last_end.tolist()
        for hot, cold in zip(hottest.tolist(), coldest.tolist(), strict=True):
            self.count += last[hot] == 1
            last[hot] = 0
            last[cold] = 1 if last[cold] >= 0 else -1
        self.last_end = np.array(last)


class MoveTotals(NamedTuple):
    tries: Float[Array, "level kind"]
    gradients: Float[Array, "level kind"]
    tested: Float[Array, "level kind"]  # trajectories at the full step size
    accuracy: Float[Array, "level kind"]  # of those


@packable("ladder_round")
@dataclass
class Round:
    """What a round has seen. Sums are made in order, so no cut of the work changes a bit."""

    length: int  # in scans
    draws: list[Point | None]  # of each level
    totals: Float[Array, "total level kind"]  # see MoveTotals
    rejections: Float[
        Array, "2 gap"
    ]  # between neighbours: the sum of their chances, and their count
    trips: RoundTrips
    done: int = 0
    proposals: Point | None = None  # the first of the mixture's at the target, if it is drawn from

    @classmethod
    def begin(cls, length: int, levels: int) -> "Round":
        totals = np.zeros((len(MoveTotals._fields), levels, len(KINDS)))
        return cls(length, [None] * levels, totals, np.zeros((2, levels - 1)), RoundTrips.begin())

    def add(self, levels: list[Level], maker: ScanMaker, scans: Scans, made: StepInfo) -> None:
        """`scans` and `made` are shaped (scan, move, ...)."""
        count, circular = len(scans.kinds), levels[-1].components.circular[0]
        for index, last in enumerate(maker.last):
            stride = self._stride(levels[index], len(circular))
            kept = np.s_[(-self.done - 1) % stride :: stride, last]
            new, old = take(made.point, kept), self.draws[index]
            self.draws[index] = new if old is None else joined(old, new)

        if scans.steps.known_lp.size:
            own = take(scans.steps, (scans.kinds == MIXTURE) & (maker.level == len(levels) - 1))
            new = Point(own.noise.momentum, own.known_lp[:, 0], np.zeros_like(own.noise.momentum))
            both = joined(self.proposals, new) if self.proposals else new
            self.proposals = take(both, np.s_[: constants.MOST_ARCHIVED])

        tested = ~scans.small_step
        accuracy = np.float32(1 + made.info.accuracy) - 1  # on a grid, where sums are exact
        amounts = [np.ones(tested.shape), made.info.gradients, tested, tested * accuracy]
        cells = (maker.level * len(KINDS) + scans.kinds).ravel()
        for total, amount in zip(self.totals, amounts, strict=True):
            total += np.bincount(cells, amount.ravel(), total.size).reshape(total.shape)

        if len(levels) > 1:
            excess = (made.point.lp - made.log_reference)[:, maker.last]
            gaps = np.diff([level.beta for level in levels])
            rejected = 1 - np.exp(np.fmin(swap_log_ratio(gaps, excess[:, :-1], excess[:, 1:]), 0))
            # No spacing of levels lets in a draw from outside the support.
            inside = excess[:, :-1] > excess[:, 1:] - 10 / constants.LEAST_BETA
            sums = np.stack([np.where(inside, rejected, 0), inside], axis=1)
            self.rejections = np.cumsum([self.rejections, *sums], axis=0)[-1]
            self.trips.add(made.replica[:, 0], made.replica[:, -1])
        self.done += count

    def rejection_rates(self) -> Floats:
        return self.rejections[0] / np.fmax(self.rejections[1], 1)

    def autocorrelation_time(self, target: Level) -> float:
        """Of the target's draws, in scans."""
        circular = target.components.circular[0]
        assert self.draws[-1] is not None
        draws = take(self.draws[-1], np.s_[:, None])
        return autocorrelation_time(draws, circular) * self._stride(target, len(circular))

    def seconds(self, levels: list[Level], cost: float) -> Float[Array, "level kind"]:
        """An estimate of what the moves took, by level and kind."""
        totals, dimension = MoveTotals(*self.totals), levels[-1].archive.shape[1]
        sizes = np.array([len(level.components.weight) for level in levels])[:, None]
        product = 4e-4 * min(dimension, DENSE_DIMENSIONS) * dimension  # with a scale
        labelling = 2 * sizes * (0.04 + product) * np.isin(KINDS, [LOCAL, JUMP])
        microseconds = totals.gradients * (cost + 2 * product + 0.1) + totals.tries * (
            2.5 + labelling
        )
        return 1e-6 * microseconds

    def retuned(self, levels: list[Level], cost: float, repertoire: Repertoire) -> list[Level]:
        """With step sizes moved towards their acceptance rate, and the kinds given their time."""
        totals, seconds = MoveTotals(*self.totals), self.seconds(levels, cost)
        accepted = (totals.accuracy + 2 * repertoire.target_accept) / (totals.tested + 2)
        factors = np.exp(1.5 * (accepted - repertoire.target_accept))[:, [LOCAL, PLAIN]]
        usual = seconds.sum(1, keepdims=True) / totals.tries.sum(1, keepdims=True)
        chances = repertoire.shares * (totals.tries + 1) / (seconds + usual)
        return [
            level._replace(
                step_factors=(level.step_factors * factor).clip(1e-3, 4), chances=own / own.sum()
            )
            for level, factor, own in zip(levels, factors, chances, strict=True)
        ]

    def _stride(self, level: Level, dimension: int) -> int:
        most = constants.MOST_ARCHIVED if level.beta == 1 else constants.MOST_ARCHIVED_HOT
        return math.ceil(self.length / min(max(constants.ARCHIVE_NUMBERS // dimension, 128), most))


def respaced(betas: Floats, rejections: Floats) -> Floats:
    """Levels between which swaps are rejected equally often, as many as the barrier calls for."""
    # A rate near 1 hides how wide its gap is.
    widths = np.fmax(rejections, 1e-3) * (1 + rejections**4)
    barrier = np.append(0, np.cumsum(widths))
    count = int(
        np.clip(
            round(barrier[-1] / constants.REJECTION) + 1,
            constants.FEWEST_LEVELS,
            constants.MOST_LEVELS,
        )
    )
    # The first gap starts at 0, which has no logarithm.
    logs = np.log(np.append(betas[1] / (4 + 1000 * rejections[0] ** 8), betas[1:]))
    between = np.interp(np.linspace(0, barrier[-1], count)[1:-1], barrier, logs)
    return np.concatenate(
        [[0], np.unique(np.exp(between).clip(constants.LEAST_BETA, 1 - 1e-9)), [1]]
    )
