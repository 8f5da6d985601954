"""Models with integer parameters. The answers are sums over all their values."""

import itertools

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import logsumexp, softmax

from benchmarks.reliability.answers import Law, Problem, regression
from rahmc_client import expression


def _integer(upper: int, *shape: int) -> dict[str, object]:
    return {"integer": True, "lower": 0, "upper": upper, "shape": list(shape)}


def _marginals(name: str, values: np.ndarray, table: np.ndarray) -> dict[tuple[str, int], Law]:
    """`values` has a row for each entry of `table`."""
    laws = (Law.of_classes(np.bincount(column, softmax(table))) for column in values.T)
    return {(name, entry): law for entry, law in enumerate(laws)}


def burst_data(rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Noise with two like bursts, and the log mass of each day on which a lone one may start."""
    day = np.arange(120)
    shapes = 1.0 * ((day >= day[:, None]) & (day < day[:, None] + 6))
    y = 2.2 * shapes[[rng.integers(5, 50), rng.integers(65, 110)]].sum(0) + rng.normal(size=120)
    return y, regression(2 * shapes[:, None], y, 1) - np.log(120)


def burst(rng: Generator) -> Problem:
    """The day on which a burst began, where the data have two."""
    y, table = burst_data(rng)
    target = expression(
        "sum(normal_logpdf(y, size * ((day >= start) & (day < start + 6)), 1))"
        " + normal_logpdf(size, 0, 2) - log(120)",
        {"start": _integer(119), "size": {}},
        {"day": np.arange(120), "y": y},
    )
    return Problem(target, _marginals("start", np.arange(120)[:, None], table), logsumexp(table))


def subset_data(rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Ten columns in five like pairs, the response, and every subset with its log mass."""
    columns = np.tile(rng.normal(size=(5, 30)), (2, 1)) + 0.3 * rng.normal(size=(10, 30))
    y = rng.choice([-1, 1], 2) @ columns[:2] + rng.normal(size=30)
    subsets = np.array(list(itertools.product([0, 1], repeat=10)))
    table = regression(subsets[..., None] * columns, y, 1)
    return columns, y, subsets, table + stats.bernoulli.logpmf(subsets, 0.3).sum(1)


def subset(rng: Generator) -> Problem:
    """Which columns belong in a regression, where either of a pair would do."""
    columns, y, subsets, table = subset_data(rng)
    target = expression(
        "sum(normal_logpdf(y, (used * slope) @ columns, 1))"
        " + sum(normal_logpdf(slope, 0, 1) + bernoulli_logpmf(used, 0.3))",
        {"used": _integer(1, 10), "slope": {"shape": [10]}},
        {"columns": columns, "y": y},
    )
    return Problem(target, _marginals("used", subsets, table), logsumexp(table))


def colouring(rng: Generator) -> Problem:
    """Nine sites of three colours that like to agree. All must change to reach another mode."""
    bonds, liking = np.triu(rng.uniform(0.2, 1.2, (9, 9)), 1), rng.normal(0, 0.05, 3)
    colours = np.array(list(itertools.product(range(3), repeat=9)))
    table = (bonds * (colours[:, None] == colours[..., None])).sum((1, 2)) + liking[colours].sum(1)
    target = expression(
        "sum(bonds * (colour[:, None] == colour)) + sum(liking[colour])",
        {"colour": _integer(2, 9)},
        {"bonds": bonds, "liking": liking},
    )
    return Problem(target, _marginals("colour", colours, table), logsumexp(table))


FAMILIES = [burst, subset, colouring]
