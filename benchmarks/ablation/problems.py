"""The reliability benchmark's problems, and kinds that it lacks."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import stats

from benchmarks.peers import posteriors
from benchmarks.reliability.answers import Law, Problem
from benchmarks.reliability.landscapes import mixture
from benchmarks.reliability.runs import FAMILIES
from rahmc_client import expression


def _ordinary(posterior: Callable[[int], posteriors.Posterior], rng: Generator) -> Problem:
    """One mode, and no exact answer: the verdict alone judges it."""
    return Problem(posterior(int(rng.integers(1000))).target, {}, np.nan)


def _needle(dimension: int, ratio: float, rng: Generator) -> Problem:
    """Two Gaussians far from the origin, of which the narrower has a small basin."""
    outward, across = stats.uniform_direction(dimension).rvs(2, random_state=rng)
    centres = 1000 * outward + np.outer([0, 30], across)
    terms = "sum(normal_logpdf(x, centres, widths), axis=1)"
    return mixture(rng, 2, terms, {"shape": [dimension]}, centres=centres, widths=[[1], [ratio]])


def _kinks(rng: Generator) -> Problem:
    terms = "sum(laplace_logpdf(x, centres, widths), axis=1)"
    centres = rng.normal(0, 12, (2, 3))
    return mixture(rng, 2, terms, {"shape": [3]}, centres=centres, widths=[[0.3], [1.5]])


def _slab(rng: Generator) -> Problem:
    terms = "sum(normal_logpdf(x, centre, widths), axis=1)"
    return mixture(rng, 2, terms, {"shape": [5]}, centre=rng.normal(0, 3), widths=[[0.05], [2]])


def _skewed(rng: Generator) -> Problem:
    a, b = rng.uniform(0.8, 1.2, (2, 3, 1)) * [[[2], [200], [60]], [[60], [200], [1.5]]]
    x = {"shape": [12], "lower": 0, "upper": 1}
    return mixture(rng, 3, "sum(beta_logpdf(x, a, b), axis=1)", x, a=a, b=b)


def _undeclared_bounds(rng: Generator) -> Problem:
    shapes, points = rng.uniform(1, 3, 10), np.linspace(0, 8, 81)
    density = "where(min(x) > 0, sum((a - 1) * log(abs(x)) - x), log(0 * x[0]))"
    target = expression(density, {"x": {"shape": [10]}}, {"a": shapes})
    laws = {("x", j): Law(points, stats.gamma.cdf(points, a)) for j, a in enumerate(shapes)}
    return Problem(target, laws, np.nan)


def _labellings(rng: Generator) -> Problem:
    """Four normal components with free means and scales: 24 modes."""
    y = rng.normal(np.repeat([-6, -1, 3, 9], 15), np.repeat(rng.uniform(0.4, 0.9, 4), 15))
    target = expression(
        "sum(logsumexp(normal_logpdf(y[:, None], at, exp(size)), axis=1))"
        " + sum(normal_logpdf(at, 0, 6) + normal_logpdf(size, -0.4, 0.4))",
        {"at": {"shape": [4]}, "size": {"shape": [4]}},
        {"y": y},
        {"lowest": "argmax(-at)"},
    )
    return Problem(target, {("lowest", 0): Law.of_classes(np.ones(4))}, np.nan)


def _scattered(count: int, dimension: int, rng: Generator) -> Problem:
    centres, widths = rng.normal(40, 15, (count, dimension)), rng.uniform(0.8, 1.2, (count, 1))
    terms = "sum(normal_logpdf(x, centres, widths), axis=1)"
    return mixture(rng, count, terms, {"shape": [dimension]}, centres=centres, widths=widths)


def _lopsided(rng: Generator) -> Problem:
    """Logarithms of gamma variables, so skewed that Laplace's masses are far off."""
    terms = "sum(a * (x - centres) - exp(x - centres) - lgamma(a), axis=1)"
    a = rng.uniform(0.8, 1.2, (2, 1)) * [[0.6], [1.5]]
    return mixture(
        rng, 2, terms, {"shape": [30]}, a=a, centres=[[0] * 15 + [9] * 15, [9] * 15 + [0] * 15]
    )


def _heavy_tails(rng: Generator) -> Problem:
    terms = "sum(student_t_logpdf(x, freedom, centres, 1), axis=1)"
    centres, freedom = rng.normal(0, 60, (2, 6)), [[1.5], [4]]
    return mixture(rng, 2, terms, {"shape": [6]}, centres=centres, freedom=freedom)


def _mirrored(rng: Generator) -> Problem:
    """A matrix of rank one, whose two factors can change sign together."""
    y = np.outer(*rng.normal(0, 1.5, (2, 8))) + rng.normal(0, 0.3, (8, 8))
    target = expression(
        "sum(normal_logpdf(y, u[:, None] * v, 0.3)) - sum(u**2 + v**2) / 2",
        {"u": {"shape": [8]}, "v": {"shape": [8]}},
        {"y": y},
        {"side": "argmax([u[0], -u[0]])"},
    )
    return Problem(target, {("side", 0): Law.of_classes(np.ones(2))}, np.nan)


def _alike(count: int, dimension: int, apart: float, rng: Generator) -> Problem:
    centres = rng.normal(0, apart / np.sqrt(2 * dimension), (count, dimension))
    terms = "sum(normal_logpdf(x, centres, 1), axis=1)"
    return mixture(rng, count, terms, {"shape": [dimension]}, centres=centres)


def _rings(rng: Generator) -> Problem:
    terms = "normal_logpdf(sqrt(sum(x**2)), radii, 0.3) - log(radii)"
    return mixture(rng, 2, terms, {"shape": [2]}, radii=rng.uniform(0.9, 1.1, 2) * [3, 7])


# These are sampled with `mode_jumps: false`.
WITHOUT_JUMPS: dict[str, Callable[[Generator], Problem]] = {
    "two_alike": partial(_alike, 2, 10, 20),
    "twelve_alike": partial(_alike, 12, 2, 40),
    "rings": _rings,
}
PROBLEMS: dict[str, Callable[[Generator], Problem]] = {
    **FAMILIES,
    "needle_5": partial(_needle, 5, 0.5),
    "needle_10": partial(_needle, 10, 0.7),
    "kinks": _kinks,
    "slab": _slab,
    "skewed": _skewed,
    "undeclared_bounds": _undeclared_bounds,
    "labellings": _labellings,
    "scattered_4": partial(_scattered, 40, 4),
    "scattered_30": partial(_scattered, 8, 30),
    "lopsided": _lopsided,
    "heavy_tails": _heavy_tails,
    "mirrored": _mirrored,
    **WITHOUT_JUMPS,
    "eight_schools": partial(_ordinary, posteriors.schools),
    "robust_regression": partial(_ordinary, posteriors.robust),
    "grouped_counts": partial(_ordinary, posteriors.grouped_counts),
    "volatility": partial(_ordinary, posteriors.volatility),
}
