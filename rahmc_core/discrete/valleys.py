"""Modes, told apart by valleys in the draws of warm-up.

Any partition would give right weights. This one cuts only where few draws lie, so neighbouring
values of an integer are never two modes.
"""

from typing import NamedTuple

import numpy as np

from rahmc_core.discrete import constants
from rahmc_core.runtime.arrays import CoordinateMask, Floats, Ints, Vector, Vectors
from rahmc_core.runtime.packing import packable

_MOST_DIRECTIONS = 64


@packable("cuts")
class Cuts(NamedTuple):
    """Cut k moves what lies beyond it, of the part `parents[k]`, into a new part k + 1."""

    parents: Ints
    directions: Vectors
    places: Floats

    def labels(self, positions: Vectors) -> Ints:
        labels = np.zeros(len(positions), int)
        for number, (parent, direction, place) in enumerate(zip(*self, strict=True), 1):
            labels[(labels == parent) & ((positions * direction).sum(1) > place)] = number
        return labels


def find_cuts(draws: Vectors, integers: CoordinateMask, rng: np.random.Generator) -> Cuts:
    spread = draws + integers * rng.uniform(-0.5, 0.5, draws.shape)  # which fills each cell
    cuts = Cuts(np.zeros(0, int), np.zeros((0, draws.shape[1])), np.zeros(0))
    fewest, part = max(constants.FEWEST_IN_MODE * len(draws), 20), 0
    while part <= len(cuts.places) < constants.MOST_MODES - 1:
        own = spread[cuts.labels(draws) == part]
        found = [(*_valley(own @ way, fewest), way) for way in _directions(own, fewest)]
        depth, place, way = max(found, key=lambda valley: valley[0], default=(0, 0, draws[0]))
        if depth >= constants.VALLEY_DEPTH:
            cut = Cuts(
                np.append(cuts.parents, part),
                np.vstack([cuts.directions, way]),
                np.append(cuts.places, place),
            )
            sides = np.bincount(cut.labels(draws), minlength=len(cut.places) + 1)[[part, -1]]
            if sides.all():
                cuts = cut
                continue
        part += 1
    return cuts


def _directions(draws: Vectors, fewest: float) -> list[Vector]:
    """The first coordinates, and the two along which many change together."""
    if len(draws) < 2 * fewest:
        return []
    widths = draws.std(0).clip(1e-300)
    axes = np.linalg.svd((draws - draws.mean(0)) / widths, full_matrices=False)[2][:2] / widths
    return [*np.eye(min(len(widths), _MOST_DIRECTIONS), len(widths)), *axes]


def _valley(values: Floats, fewest: float) -> tuple[float, float]:
    """The deepest one's depth, as the lower peak over its floor, and its place."""
    low, high = np.quantile(values, [0.005, 0.995])
    if not high - low > 1e-9 * abs(high):
        return 0.0, 0.0
    counts, edges = np.histogram(values, constants.BINS, (low, high))
    before, after = np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1]
    sides = np.minimum(counts.cumsum(), counts[::-1].cumsum()[::-1]) - counts
    # A floor of a few draws may be chance.
    depths = np.where(sides >= fewest, np.minimum(before, after) / (counts + fewest / 8), 0)
    deepest = np.flatnonzero(depths == depths.max())
    middle = deepest[len(deepest) // 2]
    return float(depths[middle]), float(edges[middle : middle + 2].mean())
