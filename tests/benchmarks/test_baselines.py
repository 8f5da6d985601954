"""The samplers that the paper compares with, on a mixture whose moments are known."""

from functools import partial

import jax
import numpy as np
import pytest
from arviz_stats.base import array_stats

from benchmarks.paper.hmc import hmc
from benchmarks.paper.mode_library import find_modes
from benchmarks.paper.pseudo_extended import extended_density, pseudo_extended
from benchmarks.paper.ram import ram
from benchmarks.paper.runs import Size
from benchmarks.paper.targets import Target
from benchmarks.paper.wormhole import wormhole

# Unlike in weight, width and spacing, so that no symmetry can hide a wrong acceptance ratio.
WEIGHTS = np.array([0.2, 0.5, 0.3])
MEANS = np.array([[-4.0, 0.0], [3.0, -2.0], [3.0, 3.0]])
WIDTHS = np.array([[0.6, 0.4], [0.3, 0.4], [0.4, 0.3]])
MIXTURE = Target(
    "gaussian_mixture",
    means=MEANS.tolist(),
    covariances=(WIDTHS**2).tolist(),
    weights=WEIGHTS.tolist(),
)
BASELINES = {
    "RAM": (partial(ram, scale=3.0), 400_000),
    "PEHMC": (partial(pseudo_extended, copies=5), 40_000),
    "WHMC": (wormhole, 40_000),
    "WHMC by wormholes alone": (partial(wormhole, independence=False), 40_000),
}


def assert_mean(values, expected, precision):
    """Within the Monte Carlo error, which must be small enough for that to mean something."""
    error = array_stats.mcse(values[None].astype(float), chain_axis=0, draw_axis=1)
    assert error < precision
    assert values.mean() == pytest.approx(expected, abs=4 * error)


def standardised(draws):
    labels = MIXTURE.components(draws)
    return labels, (draws - MEANS[labels]) / WIDTHS[labels]


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_gets_the_weights_and_shapes_of_the_modes(name):
    method, draws = BASELINES[name]
    labels, residuals = standardised(method(MIXTURE, Size(1000, draws), 1).draws)
    assert len(labels) == draws
    for label, weight in enumerate(WEIGHTS):
        assert_mean(labels == label, weight, precision=0.015)
        for residual in residuals[labels == label].T:
            assert_mean(residual, 0, precision=0.04)
            assert_mean(residual**2, 1, precision=0.06)


def test_hmc_samples_one_mode_and_never_leaves_it():
    run = hmc(MIXTURE, Size(1000, 20_000), 1, length=1.0)
    labels, residuals = standardised(run.draws)
    assert len(set(labels)) == 1
    assert MIXTURE.weight_error(run.draws) == pytest.approx(1 - WEIGHTS[labels[0]], abs=0.005)
    for residual in residuals.T:
        assert_mean(residual, 0, precision=0.04)
        assert_mean(residual**2, 1, precision=0.06)


def test_the_library_holds_each_mode_once_with_its_shape_and_mass():
    library, _ = find_modes(MIXTURE, np.random.default_rng(1))
    assert np.isfinite(library.peaks).sum() == 3
    order = np.argsort(MIXTURE.components(library.centres[:3]))
    roots, masses = library.roots[order], np.exp(library.peaks + library.log_volumes)[order]
    np.testing.assert_allclose(library.centres[order], MEANS, atol=1e-3)
    np.testing.assert_allclose(roots @ roots.mT, WIDTHS[:, None] ** 2 * np.eye(2), atol=1e-4)
    np.testing.assert_allclose(2 * np.pi * masses, WEIGHTS, atol=1e-4)


def test_the_extended_gradient_matches_differences():
    # A wrong gradient would leave the draws right, and only handicap the method.
    density = jax.jit(partial(extended_density, MIXTURE))
    state = np.random.default_rng(1).normal(0, 2, 4 * 3)
    differences = [density(state + h)[0] - density(state - h)[0] for h in 1e-6 * np.eye(len(state))]
    np.testing.assert_allclose(density(state)[1], np.array(differences) / 2e-6, atol=1e-5)
