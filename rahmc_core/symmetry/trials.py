"""Asking the density whether a map of the entries leaves it unchanged."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Flag, Floats, Mask, Matrix, Vector, Vectors
from rahmc_core.runtime.packing import packable
from rahmc_core.symmetry import constants
from rahmc_core.symmetry.groups import EntryMap
from rahmc_core.symmetry.own_scale import Entries, OwnScale
from rahmc_core.targets.circles import wrapped


@packable("symmetry")
class Symmetry(NamedTuple):
    """A map of the entries, and the affine map of positions that is nearest to it."""

    entries: EntryMap
    matrix: Matrix
    offset: Vector
    exact: Flag  # whether they are the same map, and the density agrees far from the modes too

    def affine(self, positions: Vectors) -> Vectors:
        return positions @ self.matrix.T + self.offset


class Trials:
    """Holds draws of all the modes, at which every map is tried."""

    def __init__(
        self, own: OwnScale, modes: Optima, spread: Entries, rng: np.random.Generator
    ) -> None:
        self._own, self._rng, self._spread = own, rng, spread
        self._widths = np.asarray(shapes.widths_of(modes.scale)).max(0)
        self._reach = np.fmax(4 * self._widths, 1) + np.ptp(modes.centre, axis=0)
        self._top = float(np.nanmax(modes.height - own.log_jacobian(modes.centre)))
        count, size = modes.centre.shape
        self._deepest = constants.DEEPEST + 10 * size
        # Half go evenly down the list, so that light modes are tried too.
        evenly = np.linspace(0, count - 1, constants.DRAWS // 2).round().astype(int)
        rows = np.append(evenly, rng.choice(count, len(evenly), p=modes.shares()))
        widths = np.append(np.ones(len(rows)), np.resize(constants.FAR_WIDTHS, len(rows)))
        chosen = modes.take(np.tile(rows, 2))
        noise = widths[:, None, None] * rng.standard_normal((len(widths), 1, size))
        self.draws = chosen.centre + own.free * chosen.scale.spread(noise)[:, 0]
        self._near = widths == 1

    @cached_property
    def heights(self) -> Floats:
        return self._own.heights(self.draws)

    def first_that_holds(
        self, proposals: list[EntryMap], first: Optima, second: Optima
    ) -> Symmetry | None:
        """Of maps that should take the first mode onto the second. One that holds everywhere wins.

        Between clusters of equal size, the weights may stay or move with no effect near the modes.
        """
        own, count = self._own, constants.FIRST_DRAWS
        others = self._rng.choice(self.draws[self._near], count, replace=False)
        draws = np.vstack([self._draws_of(first, count), others])
        values, starts = own.values(draws), np.where(own.free, second.centre, draws)
        wanted = np.vstack([proposal(values) for proposal in proposals])
        images = self.positions(wanted, np.tile(starts, (len(proposals), 1)))
        heights, *mapped = own.heights(np.vstack([draws, images])).reshape(-1, len(draws))
        nearby = None
        for proposal, own_heights in zip(proposals, mapped, strict=True):
            if not self._agree(heights, own_heights, constants.NEAR_MISS).all():
                continue
            if (placed := self._with_mirrors_placed(proposal, first, second)) is None:
                continue
            symmetry, agree = self._tried(placed, first, second)
            if agree.all():
                return symmetry
            if agree[self._near].all():
                nearby = nearby or symmetry
        return nearby

    def positions(self, wanted: Entries, starts: Vectors) -> Vectors:
        return self._own.positions(wanted, starts, self._reach, self._spread)

    def images(self, symmetry: Symmetry, positions: Vectors) -> Vectors:
        wanted = symmetry.entries(self._own.values(positions))
        return self.positions(wanted, symmetry.affine(positions))

    def _draws_of(self, mode: Optima, count: int) -> Vectors:
        noise = self._rng.standard_normal((count, len(mode.centre)))
        return mode.centre + self._own.free * mode.scale.spread(noise)

    def _tried(self, entries: EntryMap, first: Optima, second: Optima) -> tuple[Symmetry, Mask]:
        """With the draws at which the density agrees."""
        own, widths = self._own, np.asarray(shapes.widths_of(first.scale))
        around = first.centre + np.vstack([0 * widths, np.diag(widths)])
        starts = np.where(own.free, second.centre, around)
        centre, *others = self.positions(entries(own.values(around)), starts)
        matrix = (wrapped(others - centre, own.density.circular) / widths[:, None]).T
        whole = matrix.round()
        matrix = np.where(abs(matrix - whole) * widths < 1e-6 * widths[:, None], whole, matrix)
        telling = np.count_nonzero(self.heights[self._near] > self._top - self._deepest)
        symmetry = Symmetry(entries, matrix, centre - matrix @ first.centre, exact=False)
        images = self.images(symmetry, self.draws)
        agree = self._agree(self.heights, own.heights(images))
        agree &= np.isfinite(matrix).all() and telling >= constants.FEWEST_TELLING
        bends = abs(wrapped(images - symmetry.affine(self.draws), own.density.circular))
        straight = not (bends > constants.NEWTON_MISS * self._widths).any()
        return symmetry._replace(exact=bool(agree.all() and straight)), agree

    def _agree(self, first: Floats, second: Floats, slack: float = 0.0) -> Mask:
        higher = np.fmax(first, second)
        depth = np.fmax(self._top - higher, 0)
        allowed = constants.AGREEMENT + constants.ROUNDING * abs(higher)
        allowed += slack + (constants.AGREEMENT_BELOW + slack) * depth
        # Far down a density may underflow or a solver fail, on one side only.
        return (np.abs(first - second) <= allowed) | (depth > self._deepest)

    def _with_mirrors_placed(
        self, entries: EntryMap, first: Optima, second: Optima
    ) -> EntryMap | None:
        """Two centres place a mirror to a hundredth of a width, and the density does the rest.

        None if the density disagrees in a way that moving the mirrors does not mend.
        """
        own = self._own
        itself = entries.source == np.arange(len(entries.source))
        mirrors = np.flatnonzero(itself & (entries.sign < 0) & (entries.shift != 0))
        if not len(mirrors):
            return entries
        draws = self._draws_of(first, constants.FIRST_DRAWS + len(mirrors))
        values, heights = own.values(draws), own.heights(draws)
        nudges = np.zeros((1 + len(mirrors), len(entries.shift)))
        nudges[1 + np.arange(len(mirrors)), mirrors] = constants.STEP * self._spread[mirrors]
        starts = np.tile(np.where(own.free, second.centre, draws), (len(nudges), 1))
        for _ in range(constants.MIRROR_STEPS):
            images = self.positions(np.vstack(entries(values) + nudges[:, None]), starts)
            errors = own.heights(images).reshape(len(nudges), -1) - heights
            if not (usable := np.isfinite(errors).all(0)).any():
                break
            misses, slopes = errors[0, usable], (errors[1:] - errors[0]).T[usable]
            amounts = np.linalg.lstsq(slopes, -misses)[0]
            left = misses + slopes @ amounts
            stalled = np.linalg.norm(left) > constants.MIRROR_STALL * np.linalg.norm(misses)
            if stalled and not self._agree(heights[usable], heights[usable] + left).all():
                return None
            entries = entries._replace(shift=entries.shift + amounts @ nudges[1:])
            if abs(amounts).max() < 0.1:
                break
        return entries._replace(shift=_rounded(entries.shift, mirrors, self._spread))


def _rounded(shift: Entries, mirrors: np.ndarray, spread: Entries) -> Entries:
    """A mirror that is at a round number, as far as can be told, is put there."""
    shift = shift.copy()
    for entry in mirrors:
        plain = round(float(shift[entry]), 1 - int(np.floor(np.log10(spread[entry]))))
        if abs(plain - shift[entry]) < 1e-5 * spread[entry]:
            shift[entry] = plain
    return shift
