"""A fitted covariance loses the correlations that are noise, and keeps those that are real."""

import numpy as np
import pytest

from rahmc_core.gradient_free.shrinkage import free_numbers, shrunk

DIMENSION, COUNT = 20, 100
SIZES = np.array([float(COUNT)])


def fitted(root):
    points = np.random.default_rng(1).normal(size=(COUNT, DIMENSION)) @ root.T
    return np.linalg.cholesky(points.T @ points / COUNT)[None]


def divergence(root, fit):
    """Kullback and Leibler's, of the fitted Gaussian from the true one."""
    ratio = np.linalg.solve(fit[0], root)
    return ((ratio**2).sum() - DIMENSION) / 2 - np.linalg.slogdet(ratio)[1]


def test_independent_coordinates_in_any_units_are_fitted_far_better():
    root = np.diag(np.geomspace(1e-6, 1e6, DIMENSION))
    assert divergence(root, shrunk(fitted(root), SIZES)) < 0.25 * divergence(root, fitted(root))


@pytest.mark.parametrize("residual", [0.3, 1e-5])
def test_a_thin_ridge_is_fitted_no_worse(residual):
    root = residual * np.eye(DIMENSION)
    root[:, 0] = 1
    assert divergence(root, shrunk(fitted(root), SIZES)) < divergence(root, fitted(root))


def test_only_the_slopes_that_are_left_count_as_free():
    roots = np.array([np.eye(3), np.tri(3)])
    assert free_numbers(roots, np.full(2, 100.0)).tolist() == [7, 10]
