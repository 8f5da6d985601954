"""Likelihoods with no gradient, each with a prior transform and an exact answer."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import gammaln, ndtri

from benchmarks.reliability import fits
from benchmarks.reliability.answers import Axis, Law, Problem, integral, regression

_SIDE = 20.0  # of the box of an even prior, which is centred on 0
_LEVELS = np.linspace(0.01, 0.99, 50)


class Cube(NamedTuple):
    """Both functions take the coordinates along the last axis. The laws are of `x`."""

    problem: Problem
    dimension: int
    prior: Callable[[np.ndarray], np.ndarray]
    log_likelihood: Callable[[np.ndarray], np.ndarray]


def _normal(residuals: np.ndarray, sd: float) -> np.ndarray:
    return (-((residuals / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))).sum(-1)


def _first_law(problem: Problem) -> Problem:
    return problem._replace(laws={("x", 0): next(iter(problem.laws.values()))})


def period_search(rng: Generator) -> Cube:
    problem = fits.variable_star(rng)
    day, y = (np.array(problem.target["data"][name]) for name in ("day", "y"))

    def prior(u: np.ndarray) -> np.ndarray:
        size = 2 * np.sqrt(-2 * np.log1p(-u[..., 1]))
        return np.stack([0.01 + 0.99 * u[..., 0], size, fits.TURN * u[..., 2]], -1)

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        return _normal(y - x[..., 1:2] * np.cos(fits.TURN * x[..., :1] * day - x[..., 2:]), 0.7)

    return Cube(_first_law(problem), 3, prior, log_likelihood)


def one_season(rng: Generator) -> Cube:
    """A period from 30 nights in 100, with a trend: dozens of aliases."""
    day = rng.choice(100, 30, replace=False) - 50 + rng.uniform(0, 0.15, 30)
    trend = np.stack([np.ones(30), day / 50])
    y = rng.uniform(0.7, 1.4) * np.cos(fits.TURN * (rng.uniform(0.05, 0.9) * day + rng.random()))
    y += rng.normal(0, 2, 2) @ trend + rng.normal(0, 0.7, 30)

    def columns(rate: np.ndarray) -> np.ndarray:
        angles = fits.TURN * rate[..., None] * day
        return np.stack(np.broadcast_arrays(np.cos(angles), np.sin(angles), *trend), -2)

    rate = Axis(0.01, 1, 10_000)
    table = regression(2 * columns(rate.points), y, 0.7) - rate.log_length
    return Cube(
        Problem({}, {("x", 0): rate.law(table)}, integral(table, rate)),
        5,
        lambda u: np.concatenate([0.01 + 0.99 * u[..., :1], 2 * ndtri(u[..., 1:])], -1),
        lambda x: _normal(y - (x[..., 1:, None] * columns(x[..., 0])).sum(-2), 0.7),
    )


def kinetics(rng: Generator) -> Cube:
    problem = fits.two_decays(rng)
    t, y = (np.array(problem.target["data"][name]) for name in ("t", "y"))
    return Cube(
        _first_law(problem),
        4,
        lambda u: np.concatenate([7 * u[..., :2] - 4, ndtri(u[..., 2:])], -1),
        lambda x: _normal(
            y - (x[..., 2:, None] * np.exp(-np.exp(x[..., :2, None]) * t)).sum(-2), 0.05
        ),
    )


def _on_a_square(axis: Axis, log_likelihood: Callable[[np.ndarray], np.ndarray]) -> Cube:
    table = log_likelihood(np.stack(np.meshgrid(axis.points, axis.points, indexing="ij"), -1))
    laws = {("x", entry): axis.law(table, entry) for entry in range(2)}
    problem = Problem({}, laws, integral(table, axis, axis) - 2 * axis.log_length)
    return Cube(problem, 2, lambda u: axis.edges[0] + np.exp(axis.log_length) * u, log_likelihood)


def eggbox(rng: Generator) -> Cube:
    """With the shells, the tests of Feroz and Hobson (2008)."""
    return _on_a_square(Axis(0, 10 * np.pi, 2000), lambda x: (2 + np.cos(x / 2).prod(-1)) ** 5)


def shells(rng: Generator) -> Cube:
    def shell(x: np.ndarray, centre: float) -> np.ndarray:
        return _normal(np.hypot(x[..., :1] - centre, x[..., 1:]) - 2, 0.1)

    return _on_a_square(Axis(-6, 6, 1200), lambda x: np.logaddexp(shell(x, -3.5), shell(x, 3.5)))


def _in_a_box(
    dimension: int, laws: dict[int, Law], log_density: Callable[[np.ndarray], np.ndarray]
) -> Cube:
    """For a density of mass 1, nearly all of it inside."""
    by_entry = {("x", entry): law for entry, law in laws.items()}
    problem = Problem({}, by_entry, -dimension * np.log(_SIDE))
    return Cube(problem, dimension, lambda u: _SIDE * (u - 0.5), log_density)


def _mixed_law(weights: np.ndarray, parts: Sequence[Any]) -> Law:
    points = np.concatenate([part.ppf(_LEVELS) for part in parts])
    return Law(points, weights @ [part.cdf(points) for part in parts])


def _gaussians(rng: Generator, dimension: int, widths: np.ndarray) -> Cube:
    """One for each width, each with axes of its own whose lengths differ up to threefold."""
    count = len(widths)
    weights, centres = rng.dirichlet(np.full(count, 4)), rng.uniform(-7, 7, (count, dimension))
    axes = np.linalg.qr(rng.normal(size=(count, dimension, dimension)))[0]
    roots = axes * np.outer(widths, np.geomspace(0.6, 1.8, dimension))[:, None]
    whiten, tops = np.linalg.inv(roots), np.log(weights) - np.linalg.slogdet(roots)[1]

    def log_density(x: np.ndarray) -> np.ndarray:
        whitened = np.einsum("kij,...kj->...ki", whiten, x[..., None, :] - centres)
        return np.logaddexp.reduce(tops + _normal(whitened, 1), -1)

    sds = np.linalg.norm(roots, axis=2)
    laws = {j: _mixed_law(weights, list(map(stats.norm, centres[:, j], sds[:, j]))) for j in (0, 1)}
    return _in_a_box(dimension, laws, log_density)


def scattered(rng: Generator) -> Cube:
    """Up to ten modes in 2 to 4 dimensions, whose widths differ up to fourfold."""
    return _gaussians(
        rng, int(rng.integers(2, 5)), np.exp(rng.uniform(-2.8, -1.4, rng.integers(4, 11)))
    )


def rival_fits(rng: Generator) -> Cube:
    """Three modes in 5 to 16 dimensions. The widest has 50 times the volume of the narrowest."""
    dimension = int(rng.integers(5, 17))
    return _gaussians(rng, dimension, 0.2 * 50 ** (np.array([-1, -0.5, 0]) / dimension))


def linear_model(rng: Generator) -> Cube:
    """A regression on 10 to 30 correlated columns, whose data lie far out in normal priors."""
    dimension = int(rng.integers(10, 31))
    design = rng.normal(size=(60, dimension)) + 3 * rng.normal(size=(60, 1))
    y = design @ rng.normal(0, 2, dimension) + rng.normal(0, 0.5, 60)
    covariance = np.linalg.inv(np.eye(dimension) + design.T @ design / 0.25)
    marginals = map(stats.norm, covariance @ design.T @ y / 0.25, np.sqrt(covariance.diagonal()))
    laws = {("x", j): Law(own.ppf(_LEVELS), _LEVELS) for j, own in enumerate(marginals)}
    problem = Problem({}, laws, float(regression(design.T, y, 0.5)))
    return Cube(problem, dimension, ndtri, lambda x: _normal(y - x @ design.T, 0.5))


def bananas(rng: Generator) -> Cube:
    """Two modes, each bent in 2 to 4 planes."""
    planes, weights = int(rng.integers(2, 5)), rng.dirichlet([4, 4])
    centres, bends = rng.uniform(-4, 4, (2, 2 * planes)), rng.choice([-1, 1], (2, planes))

    def log_density(x: np.ndarray) -> np.ndarray:
        along, across = np.split(x[..., None, :] - centres, 2, -1)
        terms = _normal(along, 0.5) + _normal(across - bends * along**2, 0.1)
        return np.logaddexp.reduce(np.log(weights) + terms, -1)

    laws = {
        j: _mixed_law(weights, [stats.norm(c, 0.5) for c in centres[:, j]]) for j in range(planes)
    }
    return _in_a_box(2 * planes, laws, log_density)


def hollow_spheres(rng: Generator) -> Cube:
    """Two thin shells of unequal mass, in 3 to 10 dimensions."""
    dimension, weights = int(rng.integers(3, 11)), rng.dirichlet([4, 4])
    centres, radius = np.outer([-4, 4], np.eye(dimension)[0]), Axis(1, 3, 2000)
    radial = _normal(radius.points[:, None] - 2, 0.1) + (dimension - 1) * np.log(radius.points)
    log_mass = (
        integral(radial, radius) + np.log(2 * np.pi ** (dimension / 2)) - gammaln(dimension / 2)
    )

    def log_density(x: np.ndarray) -> np.ndarray:
        radii = np.linalg.norm(x[..., None, :] - centres, axis=-1, keepdims=True)
        return np.logaddexp.reduce(np.log(weights) + _normal(radii - 2, 0.1), -1) - log_mass

    below = np.cumsum([weights[0] / 2, weights[0] / 2, weights[1] / 2])
    return _in_a_box(dimension, {0: Law(np.array([-4, 0, 4]), below)}, log_density)


def lopsided(rng: Generator) -> Cube:
    """Four modes in 6 to 20 dimensions, with tails that are skewed, heavy, cut off or absent."""
    dimension, axis = int(rng.integers(6, 21)), Axis(-_SIDE / 2, _SIDE / 2, 20_000)
    kinds, centres = rng.integers(4, size=dimension - 2), rng.uniform(-6, 6, dimension)
    shares = rng.uniform(0.25, 0.75, 2)

    def terms(x: np.ndarray) -> np.ndarray:
        pair, z = x[..., :2], (x - centres)[..., 2:] / 0.3
        split = np.logaddexp(
            np.log(shares) - 8 * (pair + 3) ** 2, np.log1p(-shares) - 8 * (pair - 3) ** 2
        )
        shapes = [z - np.exp(z), -3 * np.log1p(z**2 / 5), -2 * (x[..., 2:] + 10), 0 * z]
        return np.concatenate([split, np.choose(kinds, shapes)], -1)

    tables = terms(np.outer(axis.points, np.ones(dimension))).T
    laws = {("x", entry): axis.law(table) for entry, table in enumerate(tables)}
    problem = Problem({}, laws, sum(integral(table, axis) - axis.log_length for table in tables))
    return Cube(problem, dimension, lambda u: _SIDE * (u - 0.5), lambda x: terms(x).sum(-1))


def groups(rng: Generator) -> Cube:
    """A funnel: the log of the spread of 3 to 6 groups' levels, then the levels, as they stand."""
    count, axis = int(rng.integers(3, 7)), Axis(-2.5, 0.5, 1000)
    y = rng.normal(0, np.hypot(0.5, 0.5), count)
    table = _normal(y / np.hypot(np.exp(axis.points), 0.5)[:, None], 1)
    table -= count * np.log(np.hypot(np.exp(axis.points), 0.5))
    log_z = integral(table, axis) - axis.log_length - count * np.log(_SIDE)

    def prior(u: np.ndarray) -> np.ndarray:
        return np.concatenate([3 * u[..., :1] - 2.5, _SIDE * (u[..., 1:] - 0.5)], -1)

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        levels = _normal(x[..., 1:] / np.exp(x[..., :1]), 1) - count * x[..., 0]
        return levels + _normal(y - x[..., 1:], 0.5)

    return Cube(Problem({}, {("x", 0): axis.law(table)}, log_z), 1 + count, prior, log_likelihood)


def walled(rng: Generator) -> Cube:
    """Two modes in 3 to 8 dimensions, in float32, with two entries that must be in order."""
    dimension, weights = int(rng.integers(3, 9)), rng.dirichlet([4, 4])
    centres = rng.uniform(-7, 7, (2, dimension))
    centres[:, 2] = centres[:, 1]

    def log_density(x: np.ndarray) -> np.ndarray:
        terms = np.log(2 * weights) + _normal(x[..., None, :] - centres, 0.15)
        return np.where(x[..., 1] < x[..., 2], np.logaddexp.reduce(terms, -1), -np.inf).astype(
            np.float32
        )

    law = _mixed_law(weights, [stats.norm(centre, 0.15) for centre in centres[:, 0]])
    return _in_a_box(dimension, {0: law}, log_density)


FAMILIES = [
    scattered,
    rival_fits,
    linear_model,
    bananas,
    hollow_spheres,
    lopsided,
    groups,
    walled,
    kinetics,
    one_season,
]
