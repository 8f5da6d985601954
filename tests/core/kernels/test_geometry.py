"""Trajectories are involutions that preserve volume, and follow the paper's equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rahmc_core.kernels.integrator import IntegratorParameters
from tests.core.kernels.systems import (
    DIMENSION,
    METRICS,
    ROOTS,
    SPECS,
    density,
    flipped,
    follow,
    states,
)

pytestmark = [
    pytest.mark.parametrize("metric", METRICS),
    pytest.mark.parametrize("dynamics", SPECS),
]

COURSES = [
    IntegratorParameters(size, friction, steps, sign, reflect)
    for size, friction, steps, sign in [(0.02, 3, 30, 1), (0.2, 0.6, 12, -1), (0.45, 0, 6, 1)]
    for reflect in (False, True)
]


def jacobian(dynamics, metric, state, course):
    def end(nudge):
        return follow(dynamics, metric, state + nudge, course)[0]

    return np.array([end(nudge) - end(-nudge) for nudge in 1e-5 * np.eye(len(state))]).T / 2e-5


def structure(dynamics, sign):
    """The paper's [[E, A], [-A', G]], in whitened coordinates."""
    spec, zeros = SPECS[dynamics], np.zeros((DIMENSION, DIMENSION))
    swirl, field = (sign * np.array(spec.get(name, zeros)) for name in "EG")
    coupling = np.array(spec.get("A", np.eye(DIMENSION)))
    return np.block([[swirl, coupling], [-coupling.T, field]])


def unwhitening(metric):
    matrix = np.eye(2 * DIMENSION)
    matrix[:DIMENSION, :DIMENSION] = ROOTS[metric]
    return matrix


def test_the_proposal_is_an_involution(dynamics, metric):
    for course in COURSES:
        for start in states(5):
            end, gained = follow(dynamics, metric, start, course)
            back, lost = follow(dynamics, metric, flipped(end), course._replace(sign=-course.sign))
            assert np.abs(end - start).max() > 0.01
            np.testing.assert_allclose(flipped(back), start, atol=1e-7)
            assert lost == pytest.approx(-gained, abs=1e-7)


def test_the_jacobian_is_one(dynamics, metric):
    for course, start in zip(COURSES, states(len(COURSES)), strict=True):
        volume = np.linalg.det(jacobian(dynamics, metric, start, course))
        assert volume == pytest.approx(-1 if course.reflect else 1, abs=1e-4)


def test_unequal_halves_change_the_volume(dynamics, metric):
    # An odd count leaves one attracting step over.
    volume = np.linalg.det(
        jacobian(dynamics, metric, states(1)[0], IntegratorParameters(0.2, 0.6, 5))
    )
    assert volume == pytest.approx(np.exp(-0.2 * 0.6 * DIMENSION), abs=1e-4)


def test_the_symplectic_structure_is_kept(dynamics, metric):
    # Friction rescales the canonical structure as a whole, but one with E or G only in part.
    friction = 0 if "G" in SPECS[dynamics] else 0.6
    kept = unwhitening(metric) @ structure(dynamics, -1) @ unwhitening(metric).T
    derivative = jacobian(
        dynamics, metric, states(1)[0], IntegratorParameters(0.2, friction, 12, -1)
    )
    np.testing.assert_allclose(derivative @ kept @ derivative.T, kept, atol=1e-4)


def test_the_error_is_of_second_order(dynamics, metric):
    spec, friction, start = SPECS[dynamics], 0.7, states(1, seed=3)[0]

    def motion(_, state, gain):
        position, momentum = np.split(state, 2)
        velocity = momentum
        if dynamics == "relativistic":
            rest = spec["mass"] * spec["speed"]
            velocity = momentum / (spec["mass"] * np.sqrt(1 + momentum @ momentum / rest**2))
        slope = np.append(-density(position, np)[1] @ ROOTS[metric], velocity)
        conservative = unwhitening(metric) @ structure(dynamics, 1) @ slope
        return conservative + np.append(0 * position, gain * momentum)

    truth = start
    for gain in (friction, -friction):
        solved = solve_ivp(motion, (0, 1), truth, "DOP853", args=[gain], rtol=1e-10, atol=1e-10)
        truth = solved.y[:, -1]
    coarse, fine = (
        np.linalg.norm(
            follow(dynamics, metric, start, IntegratorParameters(2 / n, friction, n))[0] - truth
        )
        for n in (100, 200)
    )
    assert coarse / fine == pytest.approx(4, abs=0.05)


def test_without_friction_the_energy_error_is_of_second_order(dynamics, metric):
    start = states(1, seed=3)[0]
    coarse, fine = (
        follow(dynamics, metric, start, IntegratorParameters(2 / n, 0, n))[1] for n in (200, 400)
    )
    assert coarse / fine == pytest.approx(4, abs=0.05)
