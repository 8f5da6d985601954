"""Densities with no data. They factorise, or are mixtures of known weights."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import gammaln, logsumexp

from benchmarks.reliability.answers import Axis, Law, Problem, integral
from rahmc_client import expression


def _product(target: dict[str, Any], axis: Axis, tables: np.ndarray) -> Problem:
    """Of independent entries of `x`, with a table for each."""
    laws = {("x", entry): axis.law(table) for entry, table in enumerate(tables)}
    return Problem(target, laws, sum(integral(table, axis) for table in tables))


def mixture(rng: Generator, count: int, terms: str, x: Any, **data: Any) -> Problem:
    """`terms` gives the log densities of components that do not overlap, each of mass 1."""
    weights = rng.dirichlet(np.full(count, 4))
    derived = {"_terms": f"log(weights) + {terms}", "which": "argmax(_terms)"}
    target = expression("logsumexp(_terms)", {"x": x}, data | {"weights": weights}, derived)
    return Problem(target, {("which", 0): Law.of_classes(weights)}, 0.0)


def torsions(rng: Generator) -> Problem:
    """Five dihedral angles with three wells each, one across the seam. None is declared."""
    axis, tilt = Axis(0, 2 * np.pi, 2000), rng.uniform(-1, 1, 5)
    tables = 5 * np.cos(3 * axis.points) + tilt[:, None] * np.sin(axis.points)
    parameters = {"x": axis.bounds | {"shape": [5]}}
    target = expression("sum(5 * cos(3 * x) + tilt * sin(x))", parameters, {"tilt": tilt})
    return _product(target, axis, tables)


def switches(rng: Generator) -> Problem:
    """Twelve independent variables that each sit near -1 or 1: 4096 modes."""
    axis, bias = Axis(-3, 3, 3000), rng.uniform(-0.7, 0.7, 12)
    tables = bias[:, None] * axis.points - 7 * (axis.points**2 - 1) ** 2
    target = expression("sum(bias * x - 7 * (x**2 - 1)**2)", {"x": {"shape": [12]}}, {"bias": bias})
    return _product(target, axis, tables)


def tilted_ellipsoids(rng: Generator) -> Problem:
    """Four Gaussians in 20 dimensions, each with its own axes and widths."""
    axes = stats.ortho_group.rvs(20, 4, random_state=rng)
    widths = np.exp(rng.normal(0, 0.5, (4, 20)) + rng.normal(0, 0.2, (4, 1)))
    terms = "sum(normal_logpdf(sum(axes * (x - centres)[:, None], axis=2), 0, widths), axis=1)"
    centres = rng.normal(0, 4, (4, 20))
    return mixture(rng, 4, terms, {"shape": [20]}, axes=axes, widths=widths, centres=centres)


def odd_units(rng: Generator) -> Problem:
    """Three heavy-tailed modes, in units from a millionth to a million and far from 0."""
    units = 10.0 ** rng.permutation([-6, -2, 0, 3, 6])
    centres = units * (rng.normal(0, 1000, 5) + rng.normal(0, 15, (3, 5)))
    terms = "sum(student_t_logpdf(x, 4, centres, units), axis=1)"
    return mixture(rng, 3, terms, {"shape": [5]}, centres=centres, units=units)


def compositions(rng: Generator) -> Problem:
    """Three Dirichlet laws on the shares of six parts."""
    alpha = rng.uniform(2, 6, (3, 6)) + 60 * np.eye(6)[rng.permutation(6)[:3]]
    constants = gammaln(alpha.sum(1)) - gammaln(alpha).sum(1)
    x = {"shape": [6], "constraint": "simplex"}
    return mixture(rng, 3, "constants + (alpha - 1) @ log(x)", x, alpha=alpha, constants=constants)


def crescents(rng: Generator) -> Problem:
    """Three modes in four dimensions, each bent in two planes."""
    centres, bends = rng.normal(0, 15, (2, 3, 2)), rng.uniform(-0.7, 0.7, (3, 2))
    along = "(x[0] - centres[0])"
    terms = (
        f"sum(normal_logpdf({along}, 0, 1.2)"
        f" + normal_logpdf(x[1] - centres[1], bends * {along}**2, 0.4), axis=1)"
    )
    return mixture(rng, 3, terms, {"shape": [2, 2]}, centres=centres, bends=bends)


def nested_spheres(rng: Generator) -> Problem:
    """Two thin spheres in four dimensions, one inside the other."""
    radii, axis = np.array([1, rng.uniform(2, 3)]), Axis(0, 5, 5000)
    heights = rng.normal(0, 0.4, 2) - 3 * np.log(radii)
    table = logsumexp(heights + stats.norm.logpdf(axis.points[:, None], radii, 0.1), axis=1)
    table += np.log(2 * np.pi**2 * axis.points**3)
    target = expression(
        "logsumexp(heights + normal_logpdf(radius, radii, 0.1))",
        {"x": {"shape": [4]}},
        {"radii": radii, "heights": heights},
        {"radius": "sqrt(x @ x)"},
    )
    halves = Law(np.zeros(1), np.full(1, 0.5))
    laws = {("radius", 0): axis.law(table), ("x", 0): halves}
    return Problem(target, laws, integral(table, axis))


def walled(rng: Generator) -> Problem:
    """Two modes in each of three variables, with -1e30 beyond a wall through one of them."""
    axis, centres = Axis(-8, 2, 4000), np.column_stack([rng.uniform(-5, -3, 3), np.full(3, 2)])
    tables = logsumexp(stats.norm.logpdf(axis.points, centres[..., None], 0.3), axis=1)
    target = expression(
        "where(max(x) < 2, sum(logsumexp(normal_logpdf(x[:, None], centres, 0.3), axis=1)), -1e30)",
        {"x": {"lower": -10, "upper": 10, "shape": [3]}},
        {"centres": centres},
    )
    return _product(target, axis, tables)


def spike_in_cloud(rng: Generator) -> Problem:
    """A mode twenty times narrower than the one on whose flank it stands, in three dimensions."""
    share, centre = rng.uniform(0.3, 0.7), rng.normal(0, 0.8, 3)
    target = expression(
        "logaddexp(log(share) + sum(normal_logpdf(x, centre, 0.05)),"
        " log1p(-share) + sum(normal_logpdf(x, 0, 1)))",
        {"x": {"shape": [3]}},
        {"share": share, "centre": centre},
    )
    points = np.linspace(-3, 3, 601)
    chances = share * stats.norm.cdf(points, centre[0], 0.05) + (1 - share) * stats.norm.cdf(points)
    return Problem(target, {("x", 0): Law(points, chances)}, 0.0)


FAMILIES = [
    torsions,
    switches,
    tilted_ellipsoids,
    odd_units,
    compositions,
    crescents,
    nested_spheres,
    walled,
    spike_in_cloud,
]
