"""One chain's warm-up: rounds of scans, after each of which its ladder is fitted again."""

import math
from dataclasses import dataclass, field

import numpy as np

from rahmc_core.discrete import constants
from rahmc_core.discrete.reference import Reference
from rahmc_core.discrete.scans import Levels, Replicas, Seen
from rahmc_core.evidence.bridges import Bridges, best_guess
from rahmc_core.runtime.arrays import Floats, Vector, Vectors
from rahmc_core.runtime.model import Integers
from rahmc_core.runtime.packing import packable
from rahmc_core.spec.job import Job


def round_ends(job: Job) -> list[int]:
    """In iterations. Less than a quarter of the usual warm-up would fit nothing."""
    share = max(job.warmup / 1000, 0.25)
    return np.cumsum([max(math.ceil(share * length), 4) for length in constants.ROUNDS]).tolist()


@packable("integer_ladder")
@dataclass
class Ladder:
    reference: Reference
    levels: Levels
    replicas: Replicas
    scans: int = 0
    # What the present round has seen, an entry for each iteration. The last round's are kept.
    positions: list[Vectors] = field(default_factory=list)  # of every level
    draws: list[Vectors] = field(default_factory=list)  # of the target, at every scan
    excess: list[Floats] = field(default_factory=list)

    @classmethod
    def begin(cls, integers: Integers, reference: Reference, start: Vector, lp: float) -> "Ladder":
        many = len(start) > constants.MANY_COORDINATES
        count = constants.MORE_LEVELS if many else constants.LEVELS
        betas = np.append(0, np.geomspace(constants.FIRST_BETA, 1, count - 1))
        widths, positions = (np.tile(own, (count, 1)) for own in (reference.width, start))
        levels = Levels(betas, np.full(count, 0.3), widths, _archive(positions[None]))
        replicas = Replicas(positions, np.full(count, lp), np.zeros(count), np.zeros(count, bool))
        ladder = cls(reference, levels, replicas)
        ladder._refer_to(reference, integers)
        return ladder

    def learn(self, job: Job, seen: Seen) -> None:
        miss = seen.accuracy.mean(0) - (job.sampler.target_accept or constants.ACCEPTANCE)
        sizes = self.levels.step_size * np.exp(3 * miss / math.sqrt(len(self.draws) + 1))
        self.levels = self.levels._replace(step_size=sizes.clip(1e-12, 3))
        self.positions.append(self.replicas.position)
        self.draws.append(seen.position)
        self.excess.append(seen.excess)

    def refit(self, integers: Integers, *, move_reference: bool) -> None:
        positions = np.array(self.positions)
        widths = positions.std(0)
        # A coordinate that never moved has no width to show, and one that leapt shows too much.
        widths = np.where(widths > 0, widths, self.levels.widths / 2).clip(
            max=4 * self.levels.widths
        )
        betas = _respaced(self.levels.beta, np.vstack(self.excess))
        self.levels = Levels(betas, self.levels.step_size, widths, _archive(positions))
        if move_reference:
            draws = np.vstack(self.draws)
            self._refer_to(self.reference.covering(draws[len(draws) // 2 :]), integers)
        self.forget()

    def take_in(
        self, covered: Vectors, found: Vectors, heights: Floats, integers: Integers
    ) -> None:
        """Stretches the reference over some points, and puts some at every other level."""
        rows = np.arange(len(self.levels.beta) - 2, 0, -2)[: len(found)]
        positions, lp = self.replicas.position.copy(), self.replicas.lp.copy()
        highest = np.argsort(-heights)[: len(rows)]
        positions[rows], lp[rows] = found[highest], heights[highest]
        self.replicas = self.replicas._replace(position=positions, lp=lp)
        self._refer_to(self.reference.covering(covered, 0), integers)
        self.levels = self.levels._replace(widths=np.fmax(self.levels.widths, positions.std(0)))

    def freeze(self) -> None:
        self.levels = self.levels._replace(archive=_archive(np.array(self.positions)))

    def forget(self) -> None:
        self.positions, self.draws, self.excess = [], [], []

    def guesses(self) -> Floats:
        """Of the log of each level's integral over that of the one before."""
        excess = np.vstack(self.excess).T
        pairs = zip(np.diff(self.levels.beta), excess[:-1], excess[1:], strict=True)
        return np.array([best_guess(gap * lower, gap * upper) for gap, lower, upper in pairs])

    def weigh(self, stones: Bridges, excess: np.ndarray) -> None:
        gaps = np.diff(self.levels.beta)
        stones.add(gaps * excess[:, :-1], gaps * excess[:, 1:])

    def _refer_to(self, reference: Reference, integers: Integers) -> None:
        self.reference, positions = reference, self.replicas.position
        heights = np.array([reference.log_density(integers, at, np) for at in positions])
        self.replicas = self.replicas._replace(log_reference=heights)


def scans_per_draw(ladders: list[Ladder]) -> int:
    """For the slowest coordinate, by batch means of all chains, and for log Z."""
    series = np.array(
        [np.c_[np.vstack(own.draws), np.vstack(own.excess)[:, -1]] for own in ladders]
    )
    length = series.shape[1] // constants.BATCHES
    batches = series[:, : length * constants.BATCHES].reshape(-1, length, series.shape[2])
    variances = batches.var((0, 1))
    times = length * batches.mean(1).var(0)[variances > 0] / variances[variances > 0]
    # Batches that are not much longer than that time hide some of it.
    slowest = np.nanmax(times, initial=1)
    wanted = slowest / max(1 - slowest / length, 0.1) / constants.DRAWS_PER_SAMPLE
    wanted = max(wanted, min(_scans_for_log_z(ladders), constants.MOST_SCANS_FOR_LOG_Z))
    return int(np.clip(math.ceil(wanted), constants.FEWEST_SCANS, constants.MOST_SCANS))


def _scans_for_log_z(ladders: list[Ladder]) -> float:
    """The hot levels may mix more slowly than the target, and log Z rests on them all."""
    variances = []
    for ladder in ladders:
        ladder.weigh(stones := Bridges.begin(ladder.guesses()), np.vstack(ladder.excess))
        if estimate := stones.estimate():
            variances.append(estimate.error**2 * stones.count)
    return float(np.mean(variances or 0)) / (constants.LOG_Z_ERROR**2 * constants.USUAL_DRAWS)


def _archive(positions: np.ndarray) -> np.ndarray:
    """From (draw, level, dimension), evenly through the draws."""
    rows = np.arange(constants.ARCHIVE) * len(positions) // constants.ARCHIVE
    return np.ascontiguousarray(positions[rows].swapaxes(0, 1))


def _respaced(betas: Floats, excess: np.ndarray) -> Floats:
    """So that all neighbours refuse equally many swaps. No spacing helps outside the support."""
    gains = np.diff(betas) * (excess[:, :-1] - excess[:, 1:])
    refused = np.where(np.isfinite(gains), -np.expm1(np.minimum(gains, 0)), 0).mean(0)
    barrier = np.append(0, np.cumsum(refused + 0.01))
    even = np.linspace(0, barrier[-1], len(betas))
    # Above the first level, it is the ratio of two betas that matters.
    ratios = np.exp(np.interp(even, barrier[1:], np.log(betas[1:])))
    spaced = np.where(even < barrier[1], betas[1] * (even / barrier[1]) ** 2, ratios)
    return np.append(spaced[:-1], 1.0)
