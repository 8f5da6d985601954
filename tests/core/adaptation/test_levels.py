"""A level's components and step sizes, from its draws."""

import numpy as np
import pytest

from rahmc_core.adaptation.frontier import exposures, with_frontier
from rahmc_core.adaptation.levels import first_level, fit_gaussians, mode_components
from rahmc_core.modes import shapes
from rahmc_core.modes.components import refitted, with_splits
from rahmc_core.runtime.trees import joined
from tests.core.parts import gaussian_points, optima_at

NOISE = np.random.default_rng(0).normal(size=(2000, 2))
ONE_LABEL = np.zeros(len(NOISE), int)


def standard():
    return mode_components(optima_at([[0, 0]]))


def test_a_bent_mode_is_cut_in_two_and_a_gaussian_is_not():
    bent = NOISE + [0, 4] * NOISE[:, :1] ** 2
    for draws, count in ((bent, 2), (NOISE, 1)):
        fitted = refitted(standard(), draws, ONE_LABEL)
        assert len(with_splits(fitted, draws, ONE_LABEL, 8).weight) == count


def test_a_stuck_chain_does_not_collapse_a_component():
    fitted = refitted(standard(), 0 * NOISE + 0.3, ONE_LABEL)
    assert shapes.widths_of(fitted.scale)[0] == pytest.approx([1, 1])


def test_a_poor_gaussian_moves_to_the_draws_and_its_step_follows():
    rng, widths = np.random.default_rng(0), [0.1, 30]
    level = first_level(1.0, standard(), np.ones(5), rng)
    level = level._replace(log_steps=level.log_steps + np.log(0.1))  # as tuned to that scale
    level, bent = fit_gaussians(level, gaussian_points(NOISE, 2, widths), len(NOISE), rng)
    assert level.components.centre[0] == pytest.approx([2, 2], abs=0.01)
    assert shapes.widths_of(level.components.scale)[0] == pytest.approx(widths, rel=0.01)
    assert np.exp(level.log_steps[0]) == pytest.approx(1, rel=0.2)
    assert bent == 0


def test_a_few_draws_that_the_mixture_leaves_bare_get_a_component():
    neck = gaussian_points(NOISE[:30], [3, 0], [0.2, 0.02])
    draws = joined(gaussian_points(NOISE), neck._replace(lp=neck.lp + np.log(0.015)))
    labels = np.zeros(len(draws.lp), int)
    assert exposures(standard(), draws).max() > 5
    covered = with_frontier(standard(), draws, labels, 3)
    assert exposures(covered, draws).max() < 1.5
    assert len(with_frontier(standard(), gaussian_points(NOISE), ONE_LABEL, 3).weight) == 1
