"""A wrong answer must not be called converged."""

import arviz as az
import numpy as np
import pytest

from rahmc_core import sample
from tests.core.auto.known import (
    centred_eight_schools,
    codes,
    expression,
    two_normals,
    vector,
)

HMC = {"tuning": "fixed", "step_size": 0.5, "friction": 0, "steps": 3}
FAR_APART = two_normals(1e5).target
EACH_MODE = [{"q": [side, side]} for side in (-5e4, 5e4, 5e4, 5e4)]


def test_chains_held_in_different_modes_by_plain_hmc():
    _, summary = sample({"target": FAR_APART, "sampler": HMC, "init": EACH_MODE, "seed": 1})
    assert not summary.converged
    assert "high_r_hat" in codes(summary)


def test_chains_held_in_different_modes_without_jumps():
    job = {"target": FAR_APART, "sampler": {"mode_jumps": False}, "init": EACH_MODE, "seed": 1}
    _, summary = sample(job)
    assert not summary.converged
    assert "mode_weights_disagree" in codes(summary)
    assert [mode.occupancy for mode in summary.modes] == [[0, 1, 1, 1], [1, 0, 0, 0]]


def test_chains_that_agree_only_because_all_miss_a_known_mode():
    sampler = {"mode_jumps": False}
    _, summary = sample({"target": FAR_APART, "sampler": sampler, "init": EACH_MODE[0], "seed": 1})
    assert not summary.converged
    assert codes(summary) == {"mode_not_visited"}


def test_a_mode_that_only_a_trajectory_found_is_reported():
    job = {"target": two_normals(9).target, "init": {"q": [4.5, 4.5]}, "draws": 4000, "seed": 1}
    _, summary = sample(job | {"sampler": {"scouting": 0}})
    assert "uncharted_mode" in codes(summary)
    (stray,) = (mode for mode in summary.modes if mode.index == -1)
    assert stray.location["q"] == pytest.approx([-4.5, -4.5], abs=0.1)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_funnel_of_centred_eight_schools(seed):
    _, summary = sample({"target": centred_eight_schools(), "seed": seed})
    assert not summary.converged
    assert "divergences" in codes(summary)


def test_more_modes_than_the_atlas_holds():
    target = expression("sum(0.1 * q - 12 * (q**2 - 1)**2)", vector(60))
    _, summary = sample({"target": target, "warmup": 250, "draws": 300, "seed": 1})
    assert not summary.converged
    assert {"atlas_full", "modes_still_appearing"} <= codes(summary)


def test_a_parameter_that_the_density_ignores():
    _, summary = sample({"target": expression("-x**2", {"x": {}, "y": {}}), "seed": 1})
    assert not summary.converged
    assert any(w.code in ("drift", "not_finite") and "y" in w.message for w in summary.warnings)


def test_chains_that_never_move():
    _, summary = sample({"target": FAR_APART, "sampler": HMC | {"step_size": 1e9}, "seed": 1})
    assert not summary.converged
    assert "stuck_chains" in codes(summary)


def test_a_derived_constant_fails_nothing():
    target = expression("-x**2", {"x": {}}, {"two": "2.0", "huge": "exp(1e4 + x)"})
    _, summary = sample({"target": target, "seed": 1})
    assert summary.converged
    assert summary.variables["two"].r_hat is None
    assert summary.variables["huge"].mean is None


def test_the_figures_are_those_of_arviz():
    draws, summary = sample({"target": two_normals(12).target, "seed": 1})
    x, own = draws["q"][..., 1], summary.variables["q"]
    assert own.r_hat[1] == pytest.approx(az.rhat(x))
    assert own.ess_bulk[1] == pytest.approx(az.ess(x, method="bulk"))
    assert own.ess_tail[1] == pytest.approx(az.ess(x, method="tail", prob=(0.05, 0.95)))
    assert own.mcse_mean[1] == pytest.approx(np.ravel(az.mcse(x))[0])
