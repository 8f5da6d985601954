"""What single steps and transitions do."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rahmc_core.kernels.dynamics import Euclidean
from rahmc_core.kernels.integrator import (
    SOUND,
    IntegratorParameters,
    System,
    conformal_step,
    integrate,
    reflected,
)
from rahmc_core.kernels.phase import Phase, Point
from rahmc_core.kernels.rahmc import transition
from rahmc_core.kernels.scales import Unit
from tests.core.kernels.systems import (
    DYNAMICS,
    METRICS,
    ROOTS,
    density,
    flipped,
    follow,
    phase_at,
    states,
)


def mover(dynamics, metric, target=density):
    @jax.jit
    def move(state, course, uniform):
        position, momentum = jnp.split(state, 2)
        system = System(target, DYNAMICS[dynamics], METRICS[metric])
        return transition(system, Point(position, *target(position)), course, momentum, uniform)

    return move


def textbook_hmc(position, momentum, inverse_mass, size, steps):
    """Neal's leapfrog with a mass matrix, and no whitening: the proposal and its probability."""

    def energy(q, p):
        return p @ inverse_mass @ p / 2 - density(q, np)[0]

    q, p = position, momentum + size / 2 * density(position, np)[1]
    for step in range(1, steps + 1):
        q = q + size * inverse_mass @ p
        p = p + (size if step < steps else size / 2) * density(q, np)[1]
    return q, min(1, np.exp(energy(position, momentum) - energy(q, p)))


@pytest.mark.parametrize("metric", METRICS)
def test_no_friction_is_hmc(metric):
    move, root, outcomes = mover("euclidean", metric), ROOTS[metric], set()
    for state, uniform in zip(states(40), np.linspace(0.5, 0.999, 40), strict=True):
        position, whitened = np.split(state, 2)
        momentum = np.linalg.solve(root.T, whitened)
        proposal, probability = textbook_hmc(position, momentum, root @ root.T, 0.6, 7)
        point, info = move(state, IntegratorParameters(0.6, 0.0, 7), uniform)
        outcomes.add(uniform < probability)
        assert float(info.acceptance_rate) == pytest.approx(probability, abs=1e-9)
        expected = proposal if uniform < probability else position
        np.testing.assert_allclose(point.position, expected, atol=1e-9)
    assert outcomes == {True, False}


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_energy_rises_and_then_falls(dynamics):
    system = System(density, DYNAMICS[dynamics], METRICS["diagonal"])
    size, friction, half = 0.01, 0.8, 100

    def step(phase, gain):
        phase, _ = conformal_step(system, phase, size, gain)
        return phase, system.energy(phase)

    start = states(1)[0]
    gains = np.exp(np.repeat([1, -1], half) * friction * size / 2)
    end, energies = jax.jit(
        lambda state: jax.lax.scan(step, phase_at(system, *jnp.split(state, 2)), gains)
    )(start)
    assert (np.diff(energies[:half]) > 0).all()
    assert (np.diff(energies[half - 1 :]) < 0).all()
    whole, _ = follow(dynamics, "diagonal", start, IntegratorParameters(size, friction, 2 * half))
    np.testing.assert_allclose(whole, np.append(end.point.position, end.momentum), atol=1e-9)


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_a_proposal_that_is_not_finite_is_rejected(dynamics):
    def cliffs(position):
        """Flat near the origin; each way out leads to a fault of its own."""
        x, y, z = position
        lp = jnp.select([x > 1, x < -1, y > 1], [jnp.nan, -jnp.inf, jnp.inf], 0.0)
        return lp, jnp.select([y < -1, z > 1], [jnp.nan, jnp.inf], 0.0) * jnp.ones(3)

    move, course = mover(dynamics, "unit", cliffs), IntegratorParameters(0.05, 0.1, 4)
    for way in [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1)]:
        start = 0.99 * np.array(way)
        point, info = move(np.append(start, way), course, 0.0)
        assert info.acceptance_rate == 0
        assert np.isfinite(info.energy)
        np.testing.assert_array_equal(point.position, start)
        assert move(np.append(start, -start), course, 0.0)[1].acceptance_rate > 0.9


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_every_gradient_is_counted_and_an_explicit_step_takes_one(dynamics):
    calls = []

    def counted(position):
        jax.debug.callback(lambda: calls.append(1), ordered=True)
        return density(position)

    _, info = mover(dynamics, "unit", counted)(
        states(1)[0], IntegratorParameters(0.1, 0.5, 8, 1.0, True), 0.5
    )
    jax.effects_barrier()
    assert len(calls) - 1 == info.n_steps  # one is for the start
    assert info.n_steps > 3 * 8 if dynamics == "noncanonical" else info.n_steps == 8


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_a_step_of_size_zero_evaluates_the_density_in_place(dynamics):
    position, momentum = np.split(states(1)[0], 2)
    stale = Phase(Point(position, 0.0, np.zeros(3)), momentum, np.ones(3))
    step = jax.jit(lambda size: DYNAMICS[dynamics].step(density, METRICS["dense"], stale, size, 1))
    end, _ = step(0.0)
    lp, gradient = density(position, np)
    np.testing.assert_array_equal(end.point.position, position)
    np.testing.assert_allclose(end.momentum, momentum)
    np.testing.assert_allclose(end.point.lp, lp)
    np.testing.assert_allclose(end.force, gradient @ ROOTS["dense"])


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e200])
def test_the_reflection_reverses_the_momentum_along_the_force(size):
    phase = Phase(None, np.array([3.0, 1.0, 2.0]), size * np.array([1.0, 1.0, 0.0]))
    np.testing.assert_allclose(reflected(phase), [-1, -3, 2])


def test_the_reflection_does_nothing_where_the_gradient_is_zero():
    momentum = np.array([3.0, 1.0, 2.0])
    np.testing.assert_array_equal(reflected(Phase(None, momentum, np.zeros(3))), momentum)


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_steps_too_long_to_be_accurate_are_still_retraced(dynamics):
    """An implicit step may fail instead, but one that succeeds has a reverse that succeeds."""
    failures, starts = 0, states(300)
    for start in starts:
        end, gained = follow(dynamics, "unit", start, IntegratorParameters(1.7, 0.2, 2, 1, True))
        if np.isnan(gained):
            failures += 1
            continue
        back, _ = follow(
            dynamics, "unit", flipped(end), IntegratorParameters(1.7, 0.2, 2, -1, True)
        )
        np.testing.assert_allclose(flipped(back), start, atol=1e-6)
    assert 30 < failures < 270 if dynamics == "noncanonical" else failures == 0


def test_the_magnetic_proposal_is_no_involution_unless_the_field_flips():
    start, course = states(1)[0], IntegratorParameters(0.2, 0.6, 12)
    end, _ = follow("magnetic", "unit", start, course)
    back, _ = follow("magnetic", "unit", flipped(end), course)
    assert np.abs(flipped(back) - start).max() > 0.1


def test_a_density_that_overflows_far_from_any_mass_is_no_fault():
    def density(position):
        far = abs(position[0]) > 100
        return jnp.where(far, jnp.inf, -(position[0] ** 2) / 2), jnp.where(far, jnp.nan, -position)

    system, position = System(density, Euclidean(), Unit()), jnp.ones(1)
    start = system.phase(Point(position, *density(position)), jnp.ones(1))
    path = integrate(system, start, IntegratorParameters(0.5, 2.0, 40), stop_early=True)
    assert path.phase.point.lp == np.inf
    assert path.fault == SOUND
