"""The steps of a ladder's scans, and its levels as the compiled program takes them.

A scan makes a few moves at each level, from the hottest to the target. Neighbours swap first, even
pairs and odd pairs in turn, which carries replicas along the ladder in straight runs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from rahmc_core.adaptation import candidates, constants
from rahmc_core.adaptation.levels import Level
from rahmc_core.adaptation.pool import widening
from rahmc_core.adaptation.repertoire import (
    COORDINATES,
    JUMP,
    LOCAL,
    MIXTURE,
    PLAIN,
    REPELLING,
    Repertoire,
)
from rahmc_core.adaptation.settings import pick
from rahmc_core.adaptation.within_mode import QUARTER_TURN
from rahmc_core.kernels import moves
from rahmc_core.kernels.atlas import Atlas
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.ladder import Ladder, Step
from rahmc_core.kernels.local import ModeParameters
from rahmc_core.kernels.moves import Noise
from rahmc_core.kernels.plans import MoveParameters
from rahmc_core.kernels.tempering import Reference
from rahmc_core.runtime.arrays import Array, BatchedInt, Floats, Ints, Mask, Vectors
from rahmc_core.runtime.programs import padded
from rahmc_core.runtime.trees import each, joined, stacked

_KERNELS = np.array([moves.LOCAL, *[moves.REPELLING] * 2, moves.JUMP, *[moves.PROPOSED] * 2])


class Scans(NamedTuple):
    steps: Step  # padded to the program's length
    kinds: Int[Array, "scan move"]
    small_step: Bool[Array, "scan move"]


def move_counts(levels: Sequence[Level], repertoire: Repertoire) -> Ints:
    """In one scan, at each level."""
    counts = np.array([repertoire.moves_per_level if level.beta else 1 for level in levels])
    counts[-1] += repertoire.target_moves_per_level * (len(levels) - 1)
    return counts


def steps_per_call(dimension: int) -> int:
    return int(np.clip(constants.NUMBERS_PER_CALL // dimension, 1024, 4096))


def as_ladder(
    levels: Sequence[Level], reference: Reference, time_scale: float, repertoire: Repertoire
) -> Ladder:
    dimension = len(reference.centre)
    sizes = np.array([len(level.components.weight) for level in levels])
    # Few lengths, since each is another program.
    rows = max(
        min(constants.NUMBERS_PER_LADDER // dimension**2, 1024),
        2 ** int(sum(sizes + 1)).bit_length(),
    )

    def column(parts: list[Float[Array, "row ..."]]) -> Float[Array, "row ..."]:
        return padded(np.concatenate(parts), rows)

    scales = joined(*(joined(level.components.scale, stacked([level.metric])) for level in levels))
    atlas = Atlas(
        size=0,
        centre=column([np.vstack([level.components.centre, reference.centre]) for level in levels]),
        scale=each(lambda array: padded(array, rows), scales),
        log_weight=column([np.log(np.append(level.components.weight, 1)) for level in levels]),
        metric_row=0,
        circular=reference.circular if reference.circular.any() else None,
    )
    steps = column([time_scale * level.step_factors[LOCAL] * level.steps for level in levels])
    most = column(
        [
            np.full(
                len(one.steps),
                repertoire.most_steps if one.beta == 1 else repertoire.most_hot_steps,
            )
            for one in levels
        ]
    )
    durations = np.fmin(time_scale * QUARTER_TURN, most * steps)
    quantiles = np.vstack([_quantiles(level.archive) for level in levels])
    return Ladder(
        betas=padded(np.array([level.beta for level in levels], float), constants.MOST_LEVELS),
        first=padded(np.cumsum(sizes + 1) - sizes - 1, constants.MOST_LEVELS),
        size=padded(sizes, constants.MOST_LEVELS),
        atlas=atlas,
        modes=ModeParameters(
            np.log(steps, where=steps > 0, out=np.zeros(rows)), durations, repertoire.most_steps
        ),
        quantiles=padded(quantiles, constants.MOST_LEVELS * dimension),
        reference=reference,
    )


class ScanMaker:
    """Draws batches of scans for levels that do not change meanwhile."""

    def __init__(
        self,
        levels: Sequence[Level],
        reference: Reference,
        dynamics: Dynamics,
        chances: Floats,
        repertoire: Repertoire,
    ) -> None:
        """`chances` are those of the candidates for repelling-attracting trajectories."""
        self._reference, self._dynamics, self._candidates = reference, dynamics, chances
        self._dimension = dimension = len(reference.centre)
        self._gradient_free = repertoire.most_steps == 1
        self._mixtures = {
            (row, factor): level.components.widened(factor)
            for row, level in enumerate(levels if self._gradient_free else ())
            for factor in (1.0, widening(dimension))
        }
        counts = move_counts(levels, repertoire)
        self.level = np.repeat(np.arange(len(levels)), counts)  # of each move of a scan
        self.last = np.cumsum(counts) - 1  # each level's last move
        self.first = self.last - counts + 1
        self._rows = steps_per_call(dimension)
        self.batch_length = self._rows // len(self.level)
        self._exact = np.array([level.beta == 0 for level in levels])
        self._kinds = _end_to_end([level.chances for level in levels])
        self._weights = _end_to_end([level.components.weight for level in levels])
        self._plain_step = dynamics.time_scale(dimension) * np.array(
            [level.steps[-1] * level.step_factors[PLAIN] for level in levels]
        )

    def draw(self, batch: int, rng: np.random.Generator) -> Scans:
        level = np.tile(self.level, self.batch_length)
        kinds = self._kinds.draw(level, rng).reshape(self.batch_length, -1)
        kinds[:, -1] = LOCAL  # which speaks for the draw in its statistics
        kinds[:, self._exact[self.level]] = COORDINATES  # all of them, from the reference
        kind, count = kinds.ravel(), kinds.size

        parity = (batch * self.batch_length + np.arange(self.batch_length)[:, None]) % 2
        swapping = np.zeros(kinds.shape, bool)
        swapping[:, self.first[:-1]] = np.arange(len(self.first) - 1) % 2 == parity
        parameters, small_step = self._parameters(kind, level, rng)
        destinations = np.zeros((count, 2), int)
        jumping = np.flatnonzero(kind == JUMP)
        destinations[jumping] = self._weights.draw(level[jumping, None].repeat(2, 1), rng)
        # One coordinate, or two: correlated ones can only trade places together.
        redrawn = ((kind == COORDINATES) & ~self._exact[level])[:, None] & (
            rng.random((count, 1)) < [1, 0.3]
        )
        steps = Step(
            level=level,
            partner=level + swapping.ravel(),
            swap_uniform=rng.random(count),
            parameters=parameters,
            noise=Noise(
                self._vectors(kind, level, parameters.duration, rng),
                destinations,
                rng.random((count, 3)),
            ),
            coordinates=np.where(redrawn, rng.integers(self._dimension, size=(count, 2)), -1),
            ranks=rng.random((count, 2)),
            known_lp=np.full((count, int(self._gradient_free)), np.nan),
        )
        steps = each(lambda array: padded(array, self._rows), steps)
        return Scans(steps, kinds, small_step.reshape(kinds.shape))

    def drawn(self, scans: Scans) -> Mask:
        """Which steps propose a position that owes nothing to the chain's."""
        return ((scans.kinds == MIXTURE) | self._exact[self.level]).ravel()

    def _parameters(
        self, kind: Ints, level: Ints, rng: np.random.Generator
    ) -> tuple[MoveParameters, Mask]:
        jitters = rng.random((3, len(kind)))
        small_step = (jitters[0] < constants.SCAN_SMALL_STEP_CHANCE) & (kind <= PLAIN)
        factor = np.where(small_step, 0.4 * (constants.SMALLEST_STEP / 0.4) ** jitters[1], 1)
        duration = 0.6 + 0.8 * jitters[2]
        size = np.where(kind == PLAIN, factor * self._plain_step[level] * (0.7 * duration), factor)
        steps, friction = (
            np.where(kind == PLAIN, constants.PLAIN_STEPS, 1 if self._gradient_free else 2**30),
            np.zeros(len(kind)),
        )
        rows = np.flatnonzero(kind == REPELLING)
        chosen = pick(self._candidates, jitters[1, rows])
        unit = self._plain_step[level[rows]] * self._dimension**0.25
        size[rows] = unit * candidates.STEP_SIZES[chosen] * duration[rows]
        steps[rows] = candidates.COSTS[chosen]
        friction[rows] = candidates.GAINS[chosen] / (candidates.HALF_STEPS[chosen] * size[rows])
        wide = np.where(jitters[2] < constants.WIDE_CHANCE, widening(self._dimension), 1)
        duration = np.where(kind == MIXTURE, wide, duration)
        return MoveParameters(_KERNELS[kind], size, steps, friction, duration), small_step

    def _vectors(
        self, kind: Ints, level: Ints, factors: Floats, rng: np.random.Generator
    ) -> Vectors:
        """Momenta, and the draws of the reference and of the mixtures."""
        dimension, exact = self._dimension, self._exact[level]
        vectors = np.zeros((len(kind), dimension))
        rows = np.flatnonzero(kind <= REPELLING)
        vectors[rows] = self._dynamics.momenta(rng, (len(rows), dimension))
        vectors[exact] = self._reference.draw(rng, int(exact.sum()))
        for (own, factor), mixture in self._mixtures.items():
            rows = np.flatnonzero((kind == MIXTURE) & (level == own) & (factors == factor))
            vectors[rows] = mixture.draw(rng, len(rows))
        return vectors


class _Tables(NamedTuple):
    """A table of chances for each level, in one ascending array."""

    edges: Floats
    starts: Ints

    def draw(self, level: Ints, rng: np.random.Generator) -> BatchedInt:
        place = level + (1 - 1e-12) * rng.random(level.shape)
        return np.searchsorted(self.edges, place, side="right") - self.starts[level]


def _end_to_end(tables: Sequence[Floats]) -> _Tables:
    edges = [level + own.cumsum() / own.cumsum()[-1] for level, own in enumerate(tables)]
    return _Tables(np.concatenate(edges), np.cumsum([0, *map(len, tables)]))


def _quantiles(archive: Vectors) -> Float[Array, "dimension edge"]:
    return np.sort(archive, axis=0)[
        np.linspace(0, len(archive) - 1, constants.BINS + 1).round().astype(int)
    ].T
