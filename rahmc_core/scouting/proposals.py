"""Where descents start. Each source finds modes that the others miss."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Array, Floats, Vector, Vectors
from rahmc_core.runtime.model import Model
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.starts import is_finite, ordinary_starts, wide_starts
from rahmc_core.scouting.sweeps import alignments, marginal_widths


def propose_starts(
    evaluator: Evaluator,
    known: Optima,
    base: Optima,
    given: Vector,
    count: int,
    rng: np.random.Generator,
) -> Vectors:
    """About `count` starts. `base` is one of the `known`; `given` is an init, NaN where free."""
    each = screening(known)
    candidates = _guesses(evaluator.model, known, base, given, count * each, rng)
    return _screened(evaluator, known, candidates, rng) if each > 1 else candidates


def screening(known: Optima) -> int:
    """How many guesses are looked at for each descent. Basins shrink with the dimension."""
    optima, dimension = known.centre.shape
    if optima > constants.MOST_SCREENED_OPTIMA:
        return 1
    return min(max(2 * dimension, constants.LEAST_SCREENING), constants.MOST_SCREENING)


def _screened(
    evaluator: Evaluator, known: Optima, guesses: Vectors, rng: np.random.Generator
) -> Vectors:
    """Half are those whose gradient points least at a known optimum, and half are any."""
    points = evaluator.evaluate(guesses)
    alignment = alignments(known, guesses, points.gradient[None]).max(0)
    order = np.argsort(np.where(is_finite(points), alignment, np.nan), kind="stable")
    half = len(guesses) // (2 * screening(known)) + 1
    return guesses[np.append(order[:half], rng.choice(order[half:], half, replace=False))]


def _guesses(
    model: Model,
    known: Optima,
    base: Optima,
    given: Vector,
    count: int,
    rng: np.random.Generator,
) -> Vectors:
    sources = [own for own in SOURCES.values() if len(known.centre) >= own.fewest_optima]
    part = max(count // sum(source.parts for source in sources), 1)
    starts = [source.draw(model, known, base, source.parts * part, rng) for source in sources]
    if not np.isnan(given).all():
        near = given + (np.abs(given) + 1) * 0.03 * wide_starts(rng, (part, len(given)), 2)
        starts.append(np.where(np.isnan(given), ordinary_starts(model, rng, part), near))
    return np.vstack(starts)


def _ordinary(
    model: Model, known: Optima, base: Optima, count: int, rng: np.random.Generator
) -> Vectors:
    return ordinary_starts(model, rng, count)


def _magnitudes(
    model: Model, known: Optima, base: Optima, count: int, rng: np.random.Generator
) -> Vectors:
    return wide_starts(rng, (count, len(base.centre)), 2)


def _around(
    model: Model, known: Optima, base: Optima, count: int, rng: np.random.Generator
) -> Vectors:
    """From 2 to 1000 standard deviations out, in all coordinates or in a few; some all one way."""
    dimension = len(base.centre)
    together = rng.choice([0, 0, 0, 0, 0, 0, 0.9, -0.9], (count, 1))
    whitened = together + np.sqrt(1 - together**2) * rng.standard_normal((count, dimension))
    offsets = base.scale.spread(whitened * 2 * 500 ** (rng.random((count, 1)) ** 1.5))
    return base.centre + offsets * (_few(count, dimension, rng) | (rng.random((count, 1)) < 0.6))


def _among(
    model: Model, known: Optima, base: Optima, count: int, rng: np.random.Generator
) -> Vectors:
    """Scattered as the known optima are, with and without their correlations."""
    chances = parent_chances(known)
    middle = chances @ known.centre
    offsets = rng.choice(known.centre, constants.EXAMPLES, p=chances) - middle
    blends = rng.standard_normal((count, len(offsets))) @ offsets / np.sqrt(len(offsets))
    apart = rng.standard_normal(blends.shape) * np.sqrt((offsets**2).mean(0))
    chosen = np.where(rng.random((count, 1)) < 0.3, blends, apart)
    return middle + chosen * rng.uniform(0.5, 1.5, (count, 1))


def _as_far(
    model: Model, known: Optima, base: Optima, count: int, rng: np.random.Generator
) -> Vectors:
    """As far out as the known optima are apart, but in any direction: a few span only a few.

    Half have the base's widths without its correlations, since its basin lies along those.
    """
    middle = parent_chances(known) @ known.centre
    offsets = rng.choice(known.centre, count, p=parent_chances(known)) - middle
    normals = rng.standard_normal(offsets.shape)
    widths, apart = marginal_widths(base, rng), rng.random((count, 1)) < 0.5
    whitened = np.where(apart, offsets / widths, base.scale.whiten(offsets))
    sizes = np.sqrt((whitened**2).mean(1, keepdims=True)) * 4 ** rng.random((count, 1))
    return middle + sizes * np.where(apart, widths * normals, base.scale.spread(normals))


def _by_analogy(
    model: Model, known: Optima, base: Optima, count: int, rng: np.random.Generator
) -> Vectors:
    """Guesses at a symmetry: changes of sign, swaps, lattices and blends of known optima."""
    centre, dimension = base.centre, len(base.centre)
    first, second = rng.choice(known.centre, (2, count), p=parent_chances(known))
    few, half = _few(count, dimension, rng), rng.random((count, dimension)) < 0.5
    swapped = np.tile(centre, (count, 1))
    rows, (left, right) = np.arange(count), rng.integers(dimension, size=(2, count))
    swapped[rows, left], swapped[rows, right] = centre[right], centre[left]
    guesses = [
        np.where(few, -centre, centre),
        np.where(half | (rng.random((count, 1)) < 0.3), -centre, centre),
        swapped,
        centre + first - second,
        np.where(half, first, centre),
        centre + rng.uniform(-1, 2, (count, 1)) * (first - centre),
    ]
    chosen = np.array(guesses)[rng.integers(len(guesses), size=count), rows]
    return chosen + base.scale.spread(rng.standard_normal(chosen.shape))


class Source(NamedTuple):
    draw: Callable[[Model, Optima, Optima, int, np.random.Generator], Vectors]
    parts: int  # its share of the guesses
    fewest_optima: int = 1  # that must be known


SOURCES = {
    "ordinary": Source(_ordinary, 1),
    "magnitudes": Source(_magnitudes, 2),
    "around": Source(_around, 3),
    "symmetries": Source(_by_analogy, 1),
    "among": Source(_among, 4, fewest_optima=2),
    "as far": Source(_as_far, 6, fewest_optima=2),
}


def parent_chances(known: Optima) -> Floats:
    """The chance of each optimum as a base: heavy ones first, and those seldom reached."""
    chances = known.shares() ** 0.25 / np.sqrt(np.fmin(known.hits, 10))
    return chances / chances.sum()


def _few(count: int, dimension: int, rng: np.random.Generator) -> Bool[Array, "count dimension"]:
    keys = rng.random((count, dimension))
    return (keys == keys.min(1, keepdims=True)) | (keys < rng.random((count, 1)) ** 3)
