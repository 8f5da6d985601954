"""The samplers that the paper compares with, on a mixture whose moments are known."""

from functools import partial

import jax
import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.special import softmax

from benchmarks.paper.hmc import hmc
from benchmarks.paper.mode_library import find_modes
from benchmarks.paper.pseudo_extended import extended_density, pseudo_extended
from benchmarks.paper.ram import ram
from benchmarks.paper.runs import Size
from benchmarks.paper.targets import Target
from benchmarks.paper.wormhole import wormhole

# Lopsided, so that no symmetry hides a wrong acceptance ratio. Wide, since between narrow modes
# RAM's auxiliary variable and the wormholes' reverse chances hardly matter.
WEIGHTS = np.array([0.2, 0.5, 0.3])
MEANS = np.array([[-7.0, 0.0], [4.0, -3.0], [4.0, 4.0]])
WIDTHS = np.array([[1.6, 1.2], [2.0, 1.5], [1.3, 1.7]])
BASELINES = {
    "HMC": (partial(hmc, length=8.0), 600_000),
    "RAM": (partial(ram, scale=3.0), 200_000),
    "PEHMC": (partial(pseudo_extended, copies=5), 40_000),
    "WHMC": (wormhole, 40_000),
    "WHMC by wormholes alone": (partial(wormhole, independence=False, steps=2), 200_000),
}


def mixture(widths):
    options = {"means": MEANS, "covariances": widths**2, "weights": WEIGHTS}
    return Target("gaussian_mixture", **{name: value.tolist() for name, value in options.items()})


WIDE, NARROW = mixture(WIDTHS), mixture(WIDTHS / 4)


def misfits(draws):
    """Of each component's weight, mean and variance. Their means are 0 under the wide mixture."""
    standard = (draws[:, None] - MEANS) / WIDTHS
    shares = softmax(np.log(WEIGHTS / WIDTHS.prod(1)) - (standard**2).sum(-1) / 2, axis=1)
    moments = shares[..., None] * np.dstack([standard, standard**2 - 1])
    return np.column_stack([shares - WEIGHTS, moments.reshape(len(draws), -1)])


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_gets_the_weights_and_shapes_of_the_modes(name):
    method, count = BASELINES[name]
    draws = method(WIDE, Size(1000, count), 1).draws
    assert draws.shape == (count, 2)
    values = misfits(draws)
    errors = array_stats.mcse(values[None], chain_axis=0, draw_axis=1)
    assert errors.max() < 0.01
    np.testing.assert_array_less(np.abs(values.mean(0)), 4 * errors)


def test_the_weight_error_is_the_mass_that_is_misplaced():
    assert NARROW.weight_error(NARROW.exact(20_000, seed=1)) < 0.01
    assert NARROW.weight_error(MEANS[[0, 0, 1, 1]]) == pytest.approx(0.3, abs=0.005)


def test_the_library_holds_each_mode_once_with_its_shape_and_mass():
    library, _ = find_modes(NARROW, np.random.default_rng(1))
    assert np.isfinite(library.peaks).sum() == 3
    order = np.argsort(NARROW.components(library.centres[:3]))
    roots, masses = library.roots[order], np.exp(library.peaks + library.log_volumes)[order]
    np.testing.assert_allclose(library.centres[order], MEANS, atol=1e-3)
    np.testing.assert_allclose(roots @ roots.mT, (WIDTHS[:, None] / 4) ** 2 * np.eye(2), atol=1e-4)
    np.testing.assert_allclose(2 * np.pi * masses, WEIGHTS, atol=1e-4)


def test_the_extended_gradient_matches_differences():
    # A wrong gradient would leave the draws right, and only handicap the method.
    density = jax.jit(partial(extended_density, WIDE))
    state = np.random.default_rng(1).normal(0, 2, 4 * 3)
    differences = [density(state + h)[0] - density(state - h)[0] for h in 1e-6 * np.eye(len(state))]
    np.testing.assert_allclose(density(state)[1], np.array(differences) / 2e-6, atol=1e-5)
