"""Exact draws, moved by a kernel, still look exact; moved by a broken kernel, they do not."""

from functools import partial
from itertools import combinations_with_replacement

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rahmc_core.kernels.integrator import IntegratorParameters, System, integrate
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.rahmc import transition
from tests.core.kernels.systems import DYNAMICS, METRICS, density, exact, phase_at

COUNT, ROUNDS = 40_000, 3
# Standard errors. Over all the statistics of this file, chance passes it once in 400 seeds.
LIMIT = 4.5
COURSE = IntegratorParameters(0.4, 0.5, 4, 1.0, False)


def algorithm_1(system, position, course, momentum, uniform):
    point = Point(position, *density(position))
    return transition(system, point, course, momentum, uniform)[0].position


@partial(jax.jit, static_argnums=0)
def move_all(kernel, dynamics, metric, course, rows):
    def one(position, sign, momentum, uniform):
        system = System(density, dynamics, metric)
        return kernel(system, position, course._replace(sign=sign), momentum, uniform)

    return jax.lax.map(lambda row: one(*row), rows)


def features(positions):
    lp, gradient = density(positions, np)
    products = [a * b for a, b in combinations_with_replacement(positions.T, 2)]
    return np.column_stack([positions, *products, lp, gradient, positions[:, :2].sum(1) > 0])


def drift(dynamics, metric, course, kernel=algorithm_1, momenta=None, signs=(-1.0, 1.0)):
    """The largest change in a feature's mean, in standard errors, and the share that moved."""
    rng, dynamics = np.random.default_rng(7), DYNAMICS[dynamics]
    start = positions = exact(rng, COUNT)
    for _ in range(ROUNDS):
        momentum = (momenta or dynamics.momenta)(rng, start.shape)
        rows = positions, rng.choice(signs, COUNT), momentum, rng.random(COUNT)
        positions = np.asarray(move_all(kernel, dynamics, METRICS[metric], course, rows))
    changes = features(positions) - features(start)
    scores = changes.mean(0) / changes.std(0) * np.sqrt(COUNT)
    return np.abs(scores).max(), (positions != start).any(1).mean()


@pytest.mark.parametrize("reflect", [False, True])
@pytest.mark.parametrize(
    ("dynamics", "metric"),
    [("euclidean", metric) for metric in METRICS]
    + [(dynamics, "dense") for dynamics in DYNAMICS if dynamics != "euclidean"],
)
def test_the_target_is_invariant(dynamics, metric, reflect):
    score, moved = drift(dynamics, metric, COURSE._replace(reflect=reflect))
    assert moved > 0.8
    assert score < LIMIT


def test_the_target_is_invariant_where_implicit_steps_often_fail():
    score, moved = drift("noncanonical", "dense", IntegratorParameters(1.3, 0.1, 2, 1.0, False))
    assert moved > 0.2
    assert score < LIMIT


def with_acceptance(log_probability):
    def kernel(system, position, course, momentum, uniform):
        start = phase_at(system, position, momentum)
        end = integrate(system, start, course).phase
        accepted = jnp.log(uniform) < log_probability(system.energy(end) - system.energy(start))
        return jnp.where(accepted, end.point.position, position)

    return kernel


BROKEN = {
    "the sign of the energy reversed": {"kernel": with_acceptance(lambda gained: gained)},
    "every proposal accepted": {"kernel": with_acceptance(jnp.zeros_like)},
    "halves of unequal length": {"course": COURSE._replace(steps=5)},
    "momenta 5% too large": {"momenta": lambda rng, shape: rng.normal(0, 1.05, shape)},
    "relativistic with Gaussian momenta": {
        "dynamics": "relativistic",
        "momenta": DYNAMICS["euclidean"].momenta,
    },
    "a field that never flips": {"dynamics": "magnetic", "signs": (1.0,)},
    "matrices that never flip": {"dynamics": "noncanonical", "signs": (1.0,)},
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_kernel_is_caught(fault):
    sound = {"dynamics": "euclidean", "metric": "dense", "course": COURSE}
    score, _ = drift(**sound | BROKEN[fault])
    assert score > LIMIT
