"""Maps of the entries under which one mode has the shape of another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from rahmc_core.kernels.scales import Dense
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Ints
from rahmc_core.spec.layout import Variable
from rahmc_core.symmetry import constants
from rahmc_core.symmetry.groups import EntryMap
from rahmc_core.symmetry.own_scale import Entries, OwnScale

_Square = Float[np.ndarray, "entry entry"]


class Shape(NamedTuple):
    """A mode on the parameters' own scale."""

    centre: Entries
    widths: Entries  # 0 for an entry that a constraint fixes
    correlations: _Square

    @classmethod
    def of(cls, own: OwnScale, optimum: Optima) -> "Shape":
        assert isinstance(optimum.scale, Dense)
        near = 0.1  # of a standard deviation
        offsets = near * optimum.scale.root.T * own.free
        upper, lower = own.values(optimum.centre + np.stack([offsets, -offsets]))
        root = own.gaps(upper - lower) / (2 * near)
        widths = np.linalg.norm(root, axis=0)
        root = np.nan_to_num(root / widths)
        return cls(own.values(optimum.centre), widths, root.T @ root)


def propose(own: OwnScale, first: Shape, second: Shape) -> list[EntryMap]:
    """From the first onto the second. The likeliest that moves no entry comes first."""
    costs, signs, shifts = _options(own, first, second)
    size, kin = len(first.centre), _kinship(own.variables)
    in_place = np.where(np.arange(len(signs)) % size == np.arange(size)[:, None], costs, np.inf)
    plain, others = (_cheapest(each, signs, kin, first, second) for each in (in_place, costs))
    return [
        EntryMap(np.array(chosen) % size, signs[list(chosen)], shifts[np.arange(size), chosen])
        for chosen in dict.fromkeys(map(tuple, [*plain[:1], *others[: constants.PROPOSALS]]))
    ]


def _cheapest(
    costs: np.ndarray, signs: Ints, kin: np.ndarray, first: Shape, second: Shape
) -> Int[np.ndarray, "map entry"]:
    """Choices of an option for each entry, with no source taken twice, by a beam search."""
    size = len(costs)
    options = np.argsort(costs, axis=1, kind="stable")[:, : constants.OPTIONS]
    leading = np.take_along_axis(costs, options[:, :2], 1)
    # Entries that have one clear source come first, and their correlations then guide the rest.
    order = np.argsort(leading[:, 0] - leading[:, 1], kind="stable")
    beam, totals = np.empty((1, 0), int), np.zeros(1)
    for count, entry in enumerate(order):
        own_options, earlier = options[entry], order[:count]
        sources, taken = (own_options % size)[:, None], (beam % size)[:, None]
        flips = signs[own_options][:, None] * signs[beam][:, None]
        errors = second.correlations[entry, earlier] - flips * first.correlations[sources, taken]
        added = (errors / constants.CORRELATION_ERROR) ** 2
        added += constants.PARTING_COST * (kin[entry, earlier] != kin[sources, taken])
        added[sources == taken] = np.inf
        trials = (totals[:, None] + costs[entry, own_options] + added.sum(2)).ravel()
        kept = np.argsort(trials, kind="stable")[: min(constants.BEAM, np.isfinite(trials).sum())]
        rows, columns = np.divmod(kept, len(own_options))
        beam, totals = np.c_[beam[rows], own_options[columns]], trials[kept]
    return beam[:, np.argsort(order)]


def _options(own: OwnScale, first: Shape, second: Shape) -> tuple[np.ndarray, ...]:
    """Costs and shifts, with a row for each entry and a column for each kind of map and source.

    Between them, the sign of each column.
    """
    size, period = len(first.centre), own.period[:, None]
    itself, ends = np.eye(size, dtype=bool), second.centre[:, None]
    widths, fixed = second.widths[:, None], second.widths[:, None] == 0
    allowed = np.isclose(period, own.period) & (fixed == (first.widths == 0)) & (itself | ~fixed)
    ratios = np.nan_to_num(np.log(widths / first.widths))
    common = _loss(ratios / constants.WIDTH_ERROR) + constants.MOVE_COST * ~itself
    kinds = [
        (1, 0 * common, 0.0, allowed),
        (-1, 0 * common, constants.NEGATION_COST, allowed & ~fixed),
        (
            -1,
            ends + first.centre,
            constants.REFLECTION_COST + constants.EXACT_GAIN,
            itself & ~fixed,
        ),
    ]
    if own.period.any():
        turns = _plainest_fraction((ends - first.centre) / period, widths / period)
        turns = np.where(itself, turns, 0.5)
        kinds += [
            (1, period * turns, constants.SHIFT_COST, allowed & (period > 0) & (turns > 0)),
            (-1, period / 2 + 0 * common, constants.SHIFT_COST, allowed & (period > 0)),
        ]
    costs = []
    for sign, shift, cost, possible in kinds:
        misses = np.nan_to_num(own.gaps((ends - sign * first.centre - shift).T).T / widths)
        total = common + cost + _loss(misses / constants.CENTRE_ERROR)
        total -= constants.EXACT_GAIN * np.exp(-((misses / constants.EXACT_ERROR) ** 2))
        costs.append(np.where(possible, total, np.inf))
    signs = np.repeat([kind[0] for kind in kinds], size)
    return np.hstack(costs), signs, np.nan_to_num(np.hstack([kind[1] for kind in kinds]))


def _loss(errors: _Square) -> _Square:
    """The square of a small error. A ridge's centre may be far off, so large ones cost less."""
    return 3 * np.log1p(np.fmin(errors**2, 1e100) / 3)


def _plainest_fraction(turns: _Square, widths: _Square) -> _Square:
    parts = np.arange(2, constants.MOST_PARTS + 1)[:, None, None]
    fractions = (turns * parts).round() / parts
    errors = np.fmax(abs(fractions - turns) / widths, constants.CENTRE_ERROR)
    return np.take_along_axis(fractions, np.nan_to_num(errors).argmin(0)[None], 0)[0] % 1


def _kinship(variables: Sequence[Variable]) -> Bool[np.ndarray, "entry entry"]:
    """Whether two entries are at the same place of equally long axes, as `mu[2]` and `w[2]`."""
    places = [
        set(zip(variable.shape, place, strict=True))
        for variable in variables
        for place in np.ndindex(variable.shape)
    ]
    return np.array([[bool(one & other) for other in places] for one in places])
