"""One small target, and every dynamics and metric on it."""

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import TypeAdapter

from rahmc_core.kernels.dynamics import build_dynamics
from rahmc_core.kernels.integrator import System, integrate
from rahmc_core.kernels.phase import Phase, Point
from rahmc_core.kernels.scales import Dense, Diagonal, LowRank, Unit
from rahmc_core.spec.dynamics import DynamicsSpec

# Odd, so that every skew-symmetric matrix has an axis that it does not turn.
DIMENSION = 3
WEIGHTS = np.array([0.3, 0.7])
MEANS = np.array([[-1.5, -1.0, 0.5], [1.0, 1.0, 0.0]])
WIDTHS = np.array([[0.6, 1.0, 0.8], [1.3, 0.7, 1.0]])

G = [[0, 1.1, -0.4], [-1.1, 0, 0.7], [0.4, -0.7, 0]]
E = [[0, -0.3, 0.2], [0.3, 0, 0.4], [-0.2, -0.4, 0]]
A = [[1.0, 0.4, 0.0], [-0.1, 0.8, 0.2], [0.3, 0.0, 1.1]]
SPECS = {
    "euclidean": {"kind": "euclidean"},
    "relativistic": {"kind": "relativistic", "mass": 0.7, "speed": 1.6},
    "magnetic": {"kind": "magnetic", "G": G},
    "coupled": {"kind": "noncanonical", "G": G, "A": A},
    "noncanonical": {"kind": "noncanonical", "E": E, "G": G, "A": A},
}

_ROOT = np.array([[0.9, 0.0, 0.0], [0.5, 0.7, 0.0], [-0.2, 0.3, 1.1]])
_SCALES = np.array([1.2, 0.6, 0.9])
_AXES = np.array([[2.0, -1.0, 2.0], [0.0, 0.0, 0.0]]) / 3
METRICS = {
    "unit": Unit(),
    "diagonal": Diagonal(_SCALES),
    "dense": Dense(_ROOT, np.linalg.inv(_ROOT), np.log(np.linalg.det(_ROOT))),
    "low_rank": LowRank(_SCALES, _AXES, np.array([1.4, 1.0]), np.log(1.4 * _SCALES.prod())),
}
# Each metric's square root of the inverse mass matrix, written out.
ROOTS = {
    "unit": np.eye(DIMENSION),
    "diagonal": np.diag(_SCALES),
    "dense": _ROOT,
    "low_rank": np.diag(_SCALES) @ (np.eye(DIMENSION) + 0.4 * _AXES.T @ _AXES),
}


def dynamics_of(spec, dimension=DIMENSION):
    return build_dynamics(TypeAdapter(DynamicsSpec).validate_python(spec), dimension)


DYNAMICS = {name: dynamics_of(spec) for name, spec in SPECS.items()}


def density(position, xp=jnp):
    """A mixture of two unlike Gaussians, with its gradient. Takes one position or many."""
    standard = (position[..., None, :] - MEANS) / WIDTHS
    terms = np.log(WEIGHTS / WIDTHS.prod(1)) - 0.5 * (standard**2).sum(-1)
    lp = xp.logaddexp(terms[..., 0], terms[..., 1])
    return lp, -(xp.exp(terms - lp[..., None])[..., None] * standard / WIDTHS).sum(-2)


def exact(rng, count):
    labels = rng.choice(2, count, p=WEIGHTS)
    return rng.normal(MEANS[labels], WIDTHS[labels])


def phase_at(system, position, momentum):
    point = Point(position, *system.density(position))
    return Phase(point, momentum, system.metric.pull(point.gradient))


@jax.jit
def _travel(dynamics, metric, state, course):
    system = System(density, dynamics, metric)
    start = phase_at(system, state[:DIMENSION], state[DIMENSION:])
    end = integrate(system, start, course).phase
    return jnp.append(end.point.position, end.momentum), system.energy(end) - system.energy(start)


def follow(dynamics, metric, state, course):
    """The end of a trajectory from a state (position, then momentum), and the energy gained."""
    size, friction, steps, sign, reflect = course
    course = course._make([float(size), float(friction), steps, float(sign), bool(reflect)])
    end, gained = _travel(DYNAMICS[dynamics], METRICS[metric], state, course)
    return np.asarray(end), float(gained)


def states(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.hstack([exact(rng, count), rng.standard_normal((count, DIMENSION))])


def flipped(state):
    return state * np.repeat([1, -1], DIMENSION)
