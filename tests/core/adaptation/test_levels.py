"""A level's components and step sizes, from its draws."""

import numpy as np
import pytest

from rahmc_core.adaptation import escalation
from rahmc_core.adaptation.levels import mode_components
from rahmc_core.adaptation.repertoire import WITH_GRADIENT
from rahmc_core.kernels.tempering import Reference
from rahmc_core.modes import shapes
from rahmc_core.modes.components import refitted, with_splits
from tests.core.parts import gaussian_points, optima_at

NOISE = np.random.default_rng(0).normal(size=(2000, 2))
ONE_LABEL = np.zeros(len(NOISE), int)


def standard():
    return mode_components(optima_at([[0, 0]]), np.ones(1))


def test_a_bent_mode_is_cut_in_two_and_a_gaussian_is_not():
    bent = NOISE + [0, 4] * NOISE[:, :1] ** 2
    for draws, count in ((bent, 2), (NOISE, 1)):
        fitted = refitted(standard(), draws, ONE_LABEL)
        assert len(with_splits(fitted, draws, ONE_LABEL, 8).weight) == count


def test_a_stuck_chain_does_not_collapse_a_component():
    fitted = refitted(standard(), 0 * NOISE + 0.3, ONE_LABEL)
    assert shapes.widths_of(fitted.scale)[0] == pytest.approx([1, 1])


def test_a_first_ladder_reaches_from_the_reference_to_the_target():
    reference = Reference(np.zeros(2), np.full(2, 100.0), np.zeros(2, bool))
    draws, rng = gaussian_points(NOISE), np.random.default_rng(0)
    levels, _ = escalation.begin(WITH_GRADIENT, standard(), reference, draws, 1.0, rng, ladder=True)
    betas = [level.beta for level in levels]
    assert betas == sorted(betas)
    # At the second, the mode is as wide as the reference.
    assert [*betas[:2], betas[-1]] == pytest.approx([0, 1e-4, 1])
    assert shapes.widths_of(levels[-1].metric) == pytest.approx([0.7, 0.7], abs=0.1)
