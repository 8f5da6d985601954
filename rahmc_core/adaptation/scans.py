"""The steps of a plan's scans, with their random numbers.

A scan makes a few moves at each level, from the hottest to the target, and ends each level's with a
local trajectory. Neighbours swap first, even pairs and odd pairs in turn, which carries replicas
along the ladder in straight runs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from rahmc_core.adaptation import candidates, constants
from rahmc_core.adaptation.plan import Plan
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.ladder import Step
from rahmc_core.kernels.moves import JUMP, KINDS, LOCAL, PLAIN, REDRAW, REPELLING, Noise
from rahmc_core.kernels.routes import MoveParameters
from rahmc_core.runtime.arrays import Array, BatchedInt, Floats, Ints
from rahmc_core.runtime.trees import take

_GOLDEN = (5**0.5 - 1) / 2
_NO_MOVE = len(KINDS)
_UNLIMITED = 2**30


class Scans(NamedTuple):
    """Their steps lie end to end."""

    steps: Step
    picks: Ints  # of each step that is repelling-attracting, its candidate
    last: Int[Array, "scan level"]  # each level's last step

    @property
    def first(self) -> Int[Array, "scan level"]:
        return np.append(0, self.last.ravel() + 1)[:-1].reshape(self.last.shape)

    def rows(self, start: int, stop: int) -> slice:
        return slice(self.last[start - 1, -1] + 1 if start else 0, self.last[stop - 1, -1] + 1)

    def part(self, start: int, stop: int) -> "Scans":
        rows = self.rows(start, stop)
        return Scans(take(self.steps, rows), self.picks[rows], self.last[start:stop] - rows.start)


def steps_per_call(plan: Plan) -> int:
    fewest, most = constants.STEPS_PER_CALL
    rows = constants.NUMBERS_PER_CALL // len(plan.reference.centre)
    return int(np.clip(rows, most // 4 if plan.is_tempered else fewest, most))


class ScanMaker:
    def __init__(self, plan: Plan, dynamics: Dynamics) -> None:
        self._plan, self._dynamics, levels = plan, dynamics, plan.levels
        self._dimension = dimension = len(plan.reference.centre)
        # Each level has slots for its moves. Its last is a local trajectory's, and some stay empty.
        others = np.array([level.moves for level in levels]) - np.equal(KINDS, LOCAL)
        slots = np.ceil(others.sum(1) - 1e-9).astype(int)
        chances = np.column_stack([others, (slots - others.sum(1)).clip(1e-300)])
        self._kinds = _end_to_end(list(chances))
        self._level = np.repeat(np.arange(len(levels)), slots + 1)
        self._last = np.cumsum(slots + 1) - 1
        self._slots = slots[self._level]
        self._exact = np.array([level.beta == 0 for level in levels])
        self._weights = _end_to_end([level.components.weight for level in levels])
        self._ranges = np.array([np.ptp(level.marginals, axis=1) / 2 for level in levels])
        plain_steps = np.array([level.log_steps[-1] for level in levels])
        self._units = dynamics.time_scale(dimension) * candidates.unit_steps(plain_steps, dimension)
        local = (
            np.array([level.most_steps + 1 for level in levels]) * 1.4 * constants.MORE_SMALL_STEPS
        )
        longest = candidates.COSTS[plan.candidates > 0].max()
        self.most_steps = int((slots + 1) @ np.fmax(local, longest))  # of a scan
        self.batch_length = steps_per_call(plan) // len(self._level)

    def draw(self, first: int, count: int, rng: np.random.Generator) -> Scans:
        """`count` scans, from the one numbered `first` on."""
        # The golden ratio spreads each kind evenly, so that no draw goes without a jump by chance.
        place = np.arange(count)[:, None] * self._slots + np.arange(len(self._level))
        spread = (rng.random(len(self._last))[self._level] + _GOLDEN * place) % 1
        kinds = self._kinds.pick(self._level, spread)
        kinds[:, self._last] = np.where(self._exact, REDRAW, LOCAL)
        present = kinds != _NO_MOVE
        last = present.cumsum().reshape(kinds.shape)[:, self._last] - 1
        kind, level = kinds[present], np.broadcast_to(self._level, kinds.shape)[present]
        total, exact = len(kind), self._exact[level]

        pairs = np.arange(len(self._last) - 1) % 2 == (first + np.arange(count)[:, None]) % 2
        partner = level.copy()
        partner[np.append(0, last.ravel() + 1)[:-1].reshape(last.shape)[:, :-1][pairs]] += 1
        vectors = np.zeros((total, self._dimension))
        rows = np.flatnonzero(kind <= REPELLING)
        vectors[rows] = self._dynamics.momenta(rng, (len(rows), self._dimension))
        vectors[exact] = self._plan.reference.draw(rng, int(exact.sum()))
        destinations = np.zeros((total, 2), int)
        rows = np.flatnonzero(kind == JUMP)
        destinations[rows] = self._weights.pick(level[rows, None], rng.random((len(rows), 2)))
        # One coordinate, or two: correlated ones can only trade places together.
        coordinates, ranks = np.full((total, 2), -1), np.zeros((total, 2))
        rows = np.flatnonzero((kind == REDRAW) & ~exact)
        chosen = rng.integers(self._dimension, size=(len(rows), 2))
        coordinates[rows] = np.where(rng.random((len(rows), 1)) < [1, 0.3], chosen, -1)
        ranks[rows] = rng.random((len(rows), 2))
        # Or a step along one, of any size from a thirtieth of half its range to all of that.
        rows, shift = rows[rng.random(len(rows)) < constants.SHIFT_CHANCE], np.zeros(total)
        coordinates[rows, 1], sizes = -1, self._ranges[level[rows], coordinates[rows, 0]]
        shift[rows] = rng.choice([-1, 1], len(rows)) * sizes * 30 ** -ranks[rows, 0]
        parameters, picks = self._parameters(kind, level, rng)
        noise = Noise(vectors, destinations, rng.random((total, 3)))
        steps = Step(
            level, partner, rng.random(total), parameters, noise, coordinates, ranks, shift
        )
        return Scans(steps, picks, last)

    def _parameters(
        self, kind: Ints, level: Ints, rng: np.random.Generator
    ) -> tuple[MoveParameters, Ints]:
        count, jitters = len(kind), rng.random((2, len(kind)))
        size, friction, picks = np.ones(count), np.zeros(count), np.zeros(count, int)
        duration = 0.6 + 0.8 * jitters[1]
        if self._plan.small_steps:
            rows = np.flatnonzero(jitters[0] < constants.SMALL_STEP_CHANCE)
            least, most = constants.SMALL_STEPS
            size[rows] = least * (most / least) ** rng.random(len(rows))
            duration[rows] *= np.fmin(1 / size[rows], constants.MORE_SMALL_STEPS)
        steps = np.where(kind == PLAIN, 3 + (6 * jitters[1]).astype(int), _UNLIMITED)
        rows = np.flatnonzero(kind == REPELLING)
        chosen = picks[rows] = self._plan.candidates.cumsum()[:-1].searchsorted(jitters[0, rows])
        unit = self._units[level[rows]] * (0.8 + 0.4 * jitters[1, rows])
        size[rows], steps[rows] = unit * candidates.STEP_SIZES[chosen], candidates.COSTS[chosen]
        friction[rows] = candidates.GAINS[chosen] / (candidates.HALF_STEPS[chosen] * size[rows])
        return MoveParameters(kind, size, steps, friction, duration), picks


class _Tables(NamedTuple):
    """A table of chances for each level, in one ascending array."""

    edges: Floats
    starts: Ints

    def pick(self, level: Ints, uniforms: Array) -> BatchedInt:
        place = level + (1 - 1e-12) * uniforms
        return np.searchsorted(self.edges, place, side="right") - self.starts[level]


def _end_to_end(tables: Sequence[Floats]) -> _Tables:
    edges = [level + own.cumsum() / own.cumsum()[-1] for level, own in enumerate(tables)]
    return _Tables(np.concatenate(edges), np.cumsum([0, *map(len, tables)]))
