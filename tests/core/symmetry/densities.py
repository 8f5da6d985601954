"""Densities in plain NumPy, which compile nothing, with modes placed by hand."""

import numpy as np
from scipy import optimize, special

from rahmc_core.kernels.phase import Point
from rahmc_core.modes import shapes
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.trees import stacked
from rahmc_core.spec.layout import Layout, Variable
from rahmc_core.symmetry.own_scale import Density
from tests.core.parts import optima_at


def plain(free):
    return free, 0


def positive(free):
    return np.exp(free), free.sum(1)


def angle(free):
    return (free + np.pi) % (2 * np.pi), 0


def direction(free):
    lengths = np.linalg.norm(free, axis=1)
    return free / lengths[:, None], -10 * (lengths - 1) ** 2


def sticks(free):
    """A simplex by breaking a stick, under which a permutation is not linear."""
    cuts = special.expit(free)
    left = np.cumprod(np.c_[np.ones(len(free)), 1 - cuts], axis=1)
    weights = left * np.c_[cuts, np.ones(len(free))]
    return weights, np.log(cuts * (1 - cuts) * left[:, :-1]).sum(1)


def density_of(log_density, parameters, derived=None):
    """`parameters` gives each one's transform and number of coordinates."""
    ends = np.cumsum([0, *(count for _, count in parameters.values())])
    spans = {name: slice(*span) for name, *span in zip(parameters, ends, ends[1:], strict=False)}

    def parts(positions):
        return {name: own[0](positions[:, spans[name]]) for name, own in parameters.items()}

    def record(positions, only=None):
        values = {name: part[0] for name, part in parts(positions).items()}
        return values | {name: own(**values) for name, own in (derived or {}).items()}

    def heights(positions):
        own = parts(positions)
        values = {name: part[0] for name, part in own.items()}
        return log_density(**values) + sum(part[1] for part in own.values())

    def evaluate(positions):
        steps = 1e-6 * np.eye(ends[-1])
        rises = [heights(positions + step) - heights(positions - step) for step in steps]
        return Point(positions, heights(positions), np.transpose(rises) / 2e-6)

    variables = [
        Variable(name=name, shape=at.shape[1:], role="parameter" if name in spans else "derived")
        for name, at in record(np.full((1, ends[-1]), 0.1)).items()
    ]
    circular = np.repeat([own[0] is angle for own in parameters.values()], np.diff(ends))
    layout = Layout(dimension=ends[-1], variables=variables)
    return Density(layout, spans, circular, record, heights, evaluate)


def partition_of(density, starts):
    """A mode at the optimum above each start, with its Laplace approximation."""

    def falling(position):
        point = density.evaluate(position[None])
        return -point.lp[0], -point.gradient[0]

    starts = np.array(starts, float)
    centres = np.array([optimize.minimize(falling, at, jac=True, tol=1e-3).x for at in starts])
    steps = 1e-3 * np.eye(starts.shape[1])
    curvatures = [
        (density.evaluate(at - steps).gradient - density.evaluate(at + steps).gradient) / 2e-3
        for at in centres
    ]
    scale = stacked([shapes.dense(shapes.power((own + own.T) / 2, -0.5)) for own in curvatures])
    heights = density.heights(centres)
    optima = optima_at(centres)._replace(
        scale=scale,
        height=heights,
        log_mass=heights + scale.log_volume,
        circular=np.tile(density.circular, (len(centres), 1)),
    )
    return Partition(optima, np.arange(len(centres)))


def mixture(counts):
    """Of clusters 8 apart, with a start for any order of them."""
    rng = np.random.default_rng(0)
    centres = 8.0 * np.arange(len(counts))
    y = rng.normal(np.repeat(centres, counts))[:, None, None]

    def log_density(mu, sd, w):
        terms = np.log(w / sd) - ((y - mu) / sd) ** 2 / 2
        return np.logaddexp.reduce(terms, -1).sum(0) - ((mu / 30) ** 2 + np.log(sd) ** 2).sum(1)

    size = len(counts)
    derived = {
        "rank": lambda mu, **_: mu.argsort(1).argsort(1),
        "precision": lambda sd, **_: sd**-2,
        "lowest": lambda mu, **_: mu.min(1),
        "first": lambda mu, **_: mu[:, 0],
        "gap": lambda mu, **_: np.exp(mu[:, 1] - mu[:, 0]),
    }
    parameters = {"mu": (plain, size), "sd": (positive, size), "w": (sticks, size - 1)}
    density = density_of(log_density, parameters, derived)
    return density, lambda order: np.append(centres[list(order)], np.zeros(2 * size - 1))
