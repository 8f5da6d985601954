"""The density on the parameters' own scale, from the one on unconstrained coordinates.

A model gives its transform only as values. So the Jacobian comes from differences, and the inverse
from Newton's method, which serves every kind of target alike and compiles nothing.
"""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from rahmc_core.kernels.phase import Point
from rahmc_core.runtime.arrays import CoordinateMask, Floats, Ints, Vector, Vectors
from rahmc_core.spec.layout import Layout, Variable
from rahmc_core.symmetry import constants
from rahmc_core.targets.circles import TURN, wrapped

# Some variables, flattened and laid end to end.
Entries = Float[np.ndarray, "*batch entry"]


class Density(NamedTuple):
    """All that is asked of a target. Each function takes a batch of positions."""

    layout: Layout
    spans: Mapping[str, slice]
    circular: CoordinateMask
    record: Callable[[Vectors, Container[str]], Mapping[str, np.ndarray]]
    heights: Callable[[Vectors], Floats]
    evaluate: Callable[[Vectors], Point] | None  # None where gradients are dear

    def entries(self, positions: Vectors, variables: Sequence[Variable]) -> Entries:
        rows = positions.reshape(-1, self.layout.dimension)
        values = self.record(rows, {variable.name for variable in variables})
        parts = [values[v.name].reshape(len(rows), math.prod(v.shape)) for v in variables]
        flat = np.hstack([np.empty((len(rows), 0)), *parts])
        return flat.reshape(*positions.shape[:-1], flat.shape[1])


class _Slopes(NamedTuple):
    lone: Float[np.ndarray, "*batch lone"]
    coupled: Float[np.ndarray, "*batch row coupled"]

    @property
    def log_jacobian(self) -> Float[np.ndarray, "*batch"]:
        return np.log(abs(self.lone)).sum(-1) + _log_volume(self.coupled)


class OwnScale:
    """The entries of the continuous parameters, as functions of a position.

    A *lone* coordinate has an entry that depends on it alone, so one difference serves them all.
    The others are *coupled*. Densities are with respect to the first entries that fix the rest,
    such as all but the last of a simplex. A unit vector's coordinates stand in for its entries.
    """

    def __init__(self, density: Density, at: Vector) -> None:
        self.density, self._dimension = density, len(at)
        self.variables = [
            v for v in density.layout.variables if v.role == "parameter" and v.dtype == "float64"
        ]
        spans = np.zeros((len(self.variables), len(at)), bool)
        for row, variable in zip(spans, self.variables, strict=True):
            row[density.spans.get(variable.name, slice(0))] = True
        self.free = spans.any(0)  # integers are not, and no map or climb changes them
        at = self._off_seams(at)
        self._directions = self._unit_vectors(at, spans)
        self._lone_rows, self._lone, shared = self._lone_entries(at)
        self._coupled = np.setdiff1d(np.flatnonzero(self.free), self._lone)
        self.is_known = self.free.any() and len(self._coupled) <= constants.MOST_COUPLED
        self._rows, self._touching = shared[:0], self._coupled
        if len(self._coupled) and self.is_known:
            self._rows = shared
            self._rows = shared[_independent(self._slopes(at).coupled)]
            moved = self._moved(at, spans)[:, self._rows].any(1)
            self._touching = np.flatnonzero(spans[moved].any(0))[: constants.MOST_COUPLED]
        # The density of a coordinate to spare, such as a length, cannot be told from the rest.
        self.is_exact = len(self._rows) == len(self._coupled) and not self._directions
        self.lower, self.period = self._circles(at)

    @property
    def gradient_cost(self) -> int:
        """In evaluations of the transform."""
        return 4 * (1 + len(self._touching)) * (1 + len(self._coupled))

    def values(self, positions: Vectors) -> Entries:
        values = self.density.entries(positions, self.variables)
        for entries, coordinates in self._directions:
            values[..., entries] = positions[..., coordinates]
        return values

    def gaps(self, differences: Entries) -> Entries:
        """The short way round any circle."""
        turns = np.divide(differences, self.period, where=self.period > 0, out=0 * differences)
        return differences - self.period * turns.round()

    def heights(self, positions: Vectors) -> Floats:
        """The log density, with no Jacobian. It is -inf where that cannot be told."""
        heights = np.full(len(positions), -np.inf)
        if (usable := np.isfinite(positions).all(1)).any():
            own = positions[usable]
            heights[usable] = self.density.heights(own) - self.log_jacobian(own)
        return np.where(np.isfinite(heights), heights, -np.inf)

    def log_jacobian(self, positions: Vectors) -> Floats:
        return self._slopes(positions).log_jacobian

    def log_jacobian_and_gradient(self, positions: Vectors) -> tuple[Floats, Vectors]:
        moves, steps = self._moves(self._touching), self._steps(positions)
        moves = np.vstack([moves, -moves, 0 * moves[0]])
        slopes = self._slopes(positions + moves[:, None] * steps)
        lone, volumes = (
            np.subtract(*np.split(terms[:-1], 2))
            for terms in (np.log(abs(slopes.lone)), _log_volume(slopes.coupled))
        )
        gradient = np.zeros_like(positions)
        gradient[:, self._lone] = lone[0]
        gradient[:, self._touching] += volumes[1:].T
        return slopes.log_jacobian[-1], np.nan_to_num(gradient / (2 * steps), posinf=0, neginf=0)

    def positions(
        self, wanted: Entries, starts: Vectors, reach: Vector, spread: Entries
    ) -> Vectors:
        """Those with the `wanted` entries, to a small share of `spread`, or NaN.

        No step is longer than `reach`.
        """
        positions, misses = np.array(starts), np.full(len(starts), np.inf)
        rows = np.flatnonzero(np.isfinite(starts).all(1) & np.isfinite(wanted).all(1))
        for _ in range(constants.NEWTON_STEPS):
            gaps = self.gaps(wanted[rows] - self.values(positions[rows]))
            beyond = np.fmax(abs(gaps) - 1e-15 * abs(wanted[rows]), 0) / (spread + 1e-300)
            before, misses[rows] = misses[rows], np.where(np.isnan(gaps), np.inf, beyond).max(1)
            settled = (misses[rows] < constants.NEWTON_MISS) & (misses[rows] > before / 2)
            going = (misses[rows] > constants.NEWTON_GOAL) & ~settled & (misses[rows] != before)
            if not len(rows := rows[going]):
                break
            slopes, step = self._slopes(positions[rows]), np.zeros((len(rows), self._dimension))
            step[:, self._lone] = gaps[going][:, self._lone_rows] / slopes.lone
            if len(self._rows):
                sizes = np.linalg.norm(slopes.coupled, axis=-1, keepdims=True)
                inverse = np.linalg.pinv(np.nan_to_num(slopes.coupled / sizes))
                asked = gaps[going][:, self._rows, None] / sizes
                step[:, self._coupled] = (inverse @ asked)[..., 0]
            positions[rows] += np.nan_to_num(step).clip(-reach, reach)
        return np.where(misses[:, None] < constants.NEWTON_MISS, positions, np.nan)

    def _steps(self, positions: Vectors) -> Vectors:
        return np.fmax(constants.STEP, constants.RELATIVE_STEP * np.abs(positions))

    def _moves(self, coordinates: Ints) -> Vectors:
        """All lone coordinates at once, then each of these."""
        moves = np.zeros((1 + len(coordinates), self._dimension))
        moves[0, self._lone] = moves[1 + np.arange(len(coordinates)), coordinates] = 1
        return moves

    def _off_seams(self, positions: Vectors) -> Vectors:
        """An angle's entry is linear in it, and jumps at the seam."""
        circular, edge = self.density.circular, TURN / 2 - 100 * constants.STEP
        return np.where(circular, wrapped(positions, circular).clip(-edge, edge), positions)

    def _slopes(self, positions: Vectors) -> _Slopes:
        positions = self._off_seams(positions)[..., None, :]
        offsets = self._moves(self._coupled) * self._steps(positions)
        sides = np.stack([positions + offsets, positions - offsets])
        upper, lower = self.values(sides)
        rises, runs = upper - lower, (sides[0] - sides[1]).max(-2)
        lone, size = rises[..., 0, self._lone_rows], abs(upper[..., 0, self._lone_rows])
        lone = np.where(abs(lone) > constants.LEAST_DIFFERENCE * size, lone, np.nan)
        coupled = rises[..., 1:, self._rows].mT / runs[..., None, self._coupled]
        return _Slopes(lone / runs[..., self._lone], coupled)

    def _moved(
        self, at: Vector, moves: Bool[np.ndarray, "move dimension"]
    ) -> Bool[np.ndarray, "move entry"]:
        # Unequal steps, so that no entry's changes cancel.
        steps = self._steps(at) * np.random.default_rng(0).uniform(5, 10, len(at))
        at = at + steps
        values = self.values(np.vstack([at, at + moves * steps]))
        return abs(values[1:] - values[0]) > 10 * np.finfo(float).eps * abs(values[0])

    def _unit_vectors(
        self, at: Vector, spans: Bool[np.ndarray, "variable dimension"]
    ) -> list[tuple[slice, CoordinateMask]]:
        """The entries and coordinates of each variable that ignores their length."""
        at = at + constants.STEP  # off the origin
        before, after = self.density.entries(np.array([at, 1.1 * at]), self.variables)
        ends = np.cumsum([0, *(math.prod(variable.shape) for variable in self.variables)])
        return [
            (entries, span)
            for entries, span in zip(map(slice, ends, ends[1:]), spans, strict=True)
            if 1 < span.sum() == len(own := before[entries])
            and (np.sign(own) == np.sign(at[span])).all()
            and abs(own).max() <= 1
            and np.allclose(own, after[entries], rtol=1e-12, atol=0)
        ]

    def _lone_entries(self, at: Vector) -> tuple[Ints, Ints, Ints]:
        """An entry for each lone coordinate, those coordinates, and the entries that have several.

        Each bit of a coordinate's number parts the coordinates in two. An entry that follows only
        one half of every such pair spells out the number of its one coordinate.
        """
        powers = 2 ** np.arange(max(len(at) - 1, 1).bit_length())
        bits = (np.arange(len(at)) & powers[:, None]) > 0
        ones, zeros = np.split(self._moved(at, np.vstack([bits, ~bits]) & self.free), 2)
        single = np.flatnonzero((ones ^ zeros).all(0))
        lone, first = np.unique((powers @ ones)[single], return_index=True)
        return single[first], lone, np.flatnonzero((ones & zeros).any(0))

    def _circles(self, at: Vector) -> tuple[Entries, Entries]:
        """For each entry that is an angle, its lower end and its period. Otherwise 0."""
        circular = self.density.circular
        quarters = self.values(np.where(circular, [[-TURN / 4], [TURN / 4]], at))
        is_angle = np.isin(np.arange(quarters.shape[1]), self._lone_rows[circular[self._lone]])
        period = 2 * abs(quarters[1] - quarters[0])
        return np.where(is_angle, quarters.min(0) - period / 4, 0), np.where(is_angle, period, 0)


def _independent(rows: Vectors) -> Ints:
    """Each row that those before it do not span."""
    basis, chosen = np.empty((0, rows.shape[1])), []
    for index, row in enumerate(np.nan_to_num(rows / np.linalg.norm(rows, axis=1)[:, None])):
        rest = row - (basis @ row) @ basis
        if (size := np.linalg.norm(rest)) > 10 * constants.STEP**2:
            basis = np.vstack([basis, rest / size])
            chosen.append(index)
        if len(chosen) == len(row):
            break
    return np.array(chosen, int)


def _log_volume(slopes: Float[np.ndarray, "*batch row coupled"]) -> Float[np.ndarray, "*batch"]:
    if slopes.shape[-1] == slopes.shape[-2]:
        return np.linalg.slogdet(slopes)[1]
    return np.linalg.slogdet(slopes @ slopes.mT)[1] / 2
