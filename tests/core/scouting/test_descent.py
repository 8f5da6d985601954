"""Descents reach the optimum above their start, and are counted."""

import numpy as np
import pytest

from tests.core.parts import evaluator_of, two_gaussians


@pytest.mark.parametrize("unit", [1e-5, 1, 1e5])
def test_each_start_reaches_the_optimum_of_its_own_basin(unit):
    centres = unit * np.array([[-20.0, 0], [20, 5]])
    evaluator = two_gaussians(centres, unit * np.array([1, 0.02]))
    descents = evaluator.descend(centres + unit * np.array([3, 0.5]), evaluator.unit)
    assert descents.converged.all()
    assert descents.end.position == pytest.approx(centres, abs=0.01 * unit)
    assert evaluator.evaluations == descents.evaluations.sum() < 200


def test_a_descent_owes_nothing_to_the_others_of_its_batch():
    evaluator = two_gaussians([[-3, 0], [3, 1]], [1, 0.3])
    starts = np.random.default_rng(0).normal(0, 5, (600, 2))
    together = evaluator.descend(starts, evaluator.unit).end.position
    assert (evaluator.descend(starts[550:], evaluator.unit).end.position == together[550:]).all()


def test_a_start_outside_the_support_stays_and_a_nan_gradient_is_noted():
    evaluator = evaluator_of("log(q[0]) - q[0] - sqrt(abs(q[1]) + q[1])")
    starts = np.array([[-1.0, 1], [2, -1]])
    descents = evaluator.descend(starts, evaluator.unit)
    assert (descents.end.position == starts).all()
    assert evaluator.nan_gradients.coordinates.tolist() == [[False, True]]
