"""Starts for rugged targets: a known optimum with some coordinates drawn afresh, or relabelled.

What is right about an optimum, such as the first planet, is kept while the rest is searched. Each
start is the highest of many draws, since an evaluation costs far less than a descent.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Array, Floats, Ints, Mask, Vector, Vectors
from rahmc_core.runtime.model import Model
from rahmc_core.scouting import constants
from rahmc_core.scouting.coordinates import Coordinates
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.frequencies import Frequencies
from rahmc_core.scouting.proposals import parent_chances
from rahmc_core.scouting.starts import is_finite
from rahmc_core.targets.circles import TURN


class Starts(NamedTuple):
    positions: Vectors
    origins: Floats  # the height of the optimum that each was made from


def redrawn(
    evaluator: Evaluator,
    known: Optima,
    frequencies: Frequencies,
    kinds: Coordinates,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Starts:
    """`shape` is the number of starts, and of the draws that each is the highest of."""
    count, dimension = shape[0], evaluator.dimension
    optima = np.vstack([known.centre, frequencies.positions])
    heights = np.append(known.height, frequencies.heights[: len(frequencies.positions)])
    by_rank = 1 / np.arange(1, len(frequencies.positions) + 1)
    chances = np.append(parent_chances(known), by_rank / max(by_rank.sum(), 1))
    parents = rng.choice(len(optima), count, p=chances / chances.sum())

    widths = np.median(shapes.widths_of(known.scale), axis=0)
    spreads = np.ptp(np.quantile(optima, [0.1, 0.9], axis=0), axis=0) + widths
    ranged = kinds.bounded | kinds.circular
    chosen = _subsets(np.log(spreads / widths) ** 2 + 0.5 + ranged + 4 * kinds.flat, count, rng)
    afresh = rng.random(count) < (0.7 if kinds.flat.any() else 0.15)
    chosen |= afresh[:, None] & (ranged | (evaluator.model.seeds is not None))

    starts, coordinates = np.nonzero(chosen)
    values = _near_others(optima, spreads, coordinates, shape[1], rng)
    covered = afresh[starts] | (rng.random(len(starts)) < 0.5)
    _cover(values, covered, coordinates, evaluator.model, kinds, rng)
    draws = np.repeat(optima[parents, None], shape[1], axis=1)
    draws[starts, :, coordinates] = values
    points = evaluator.evaluate(draws.reshape(-1, dimension))
    highest = np.where(is_finite(points), points.lp, -np.inf).reshape(shape).argmax(1)
    return Starts(draws[np.arange(count), highest], heights[parents])


def relabelled(evaluator: Evaluator, known: Optima, count: int, rng: np.random.Generator) -> Starts:
    """Optima with all parameters of one length reordered alike, if they stay high."""
    model, indices = evaluator.model, np.arange(evaluator.dimension)
    by_length: dict[int, list[Int[Array, "entry part"]]] = {}
    for variable in model.layout.variables:
        own = indices[model.spans.get(variable.name, slice(0))]
        if variable.shape and variable.shape[0] > 1 and len(own) == np.prod(variable.shape) > 0:
            by_length.setdefault(variable.shape[0], []).append(own.reshape(variable.shape[0], -1))
    if not by_length or not count:
        return Starts(known.centre[:0], known.height[:0])
    groups = np.hstack(by_length[rng.choice(list(by_length))])
    parents = rng.choice(len(known.centre), count, p=parent_chances(known))
    positions, orders = known.centre[parents], rng.random((count, len(groups))).argsort(1)
    positions[:, groups] = positions[np.arange(count)[:, None, None], groups[orders]]
    # A simplex is left as it was, which costs some height.
    high = evaluator.evaluate(positions).lp > known.height[parents] - 5 * groups.size
    high &= (positions != known.centre[parents]).any(1)
    return Starts(positions[high], known.height[parents[high]])


def _subsets(
    weights: Vector, count: int, rng: np.random.Generator
) -> Bool[Array, "count dimension"]:
    """Mostly of one to three coordinates, and of those in which the optima differ most."""
    keys = rng.exponential(size=(count, len(weights))) / weights
    sizes = np.minimum(rng.geometric(0.4, count), len(weights))
    return keys <= np.sort(keys, axis=1)[np.arange(count), sizes - 1, None]


def _near_others(
    optima: Vectors,
    spreads: Vector,
    coordinates: Ints,
    draws: int,
    rng: np.random.Generator,
) -> Float[Array, "count draw"]:
    """Values near those of other optima, which gathers the search where basins are small."""
    shape = len(coordinates), draws
    reach = spreads[coordinates, None] * 10 ** rng.uniform(-2, 0.5, (len(coordinates), 1))
    others = optima[rng.integers(len(optima), size=shape), coordinates[:, None]]
    return others + reach * rng.standard_normal(shape)


def _cover(
    values: Float[Array, "count draw"],
    covered: Mask,
    coordinates: Ints,
    model: Model,
    kinds: Coordinates,
    rng: np.random.Generator,
) -> None:
    """Spread these rows over the coordinate's range, evenly or evenly in the log, or its prior."""

    def shape(rows: Mask) -> tuple[int, int]:
        return int(rows.sum()), values.shape[1]

    if model.seeds is not None and len(model.seeds) > 1:
        seeds = rng.integers(len(model.seeds), size=shape(covered))
        own = coordinates[covered, None]
        blur = model.seeds.std(0)[own] / np.sqrt(len(model.seeds))
        values[covered] = model.seeds[seeds, own] + blur * rng.standard_normal(seeds.shape)
    rows = covered & kinds.circular[coordinates]
    values[rows] = TURN * (rng.random(shape(rows)) - 0.5)
    bounded, way = covered & kinds.bounded[coordinates], rng.random(len(covered))
    even = way < np.where(kinds.flat[coordinates], 0.9, 0.5)
    values[bounded & even] = rng.logistic(size=shape(bounded & even))
    rows = bounded & ~even
    values[rows] = np.where(way[rows, None] < 0.95, 1, -1) * rng.uniform(
        *constants.NEAR_BOUND, shape(rows)
    )
