"""A wrong answer must not be called converged."""

import arviz as az
import numpy as np
import pytest
from scipy import stats

from rahmc_core import sample
from rahmc_core.diagnostics import mixing
from rahmc_core.runtime.reports import Report
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.job import Job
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
    job = {"target": two_normals(9).target, "init": {"q": [4.5, 4.5]}, "draws": 300, "seed": 1}
    _, summary = sample(job | {"warmup": 300, "sampler": {"scouting": 0}})
    assert "uncharted_mode" in codes(summary)
    (stray,) = (mode for mode in summary.modes if mode.index == -1)
    assert stray.location["q"] == pytest.approx([-4.5, -4.5], abs=0.1)


@pytest.mark.slow
def test_the_funnel_of_centred_eight_schools_is_entered_to_its_neck():
    draws, summary = sample({"target": centred_eight_schools(), "seed": 1})
    assert summary.converged
    # By quadrature, with all else integrated out.
    tau, data = np.geomspace(1e-5, 1e3, 2000), centred_eight_schools()["data"]
    covariances = [np.diag(np.square(data["se"]) + t**2) + 25 for t in tau]
    mass = [stats.multivariate_normal.pdf(data["y"], cov=c) for c in covariances] * tau
    below = np.cumsum(mass / (25 + tau**2))
    for edge in (0.2, 1, 5):
        share = np.interp(edge, tau, below / below[-1])
        assert (draws["tau"] < edge).mean() == pytest.approx(share, abs=0.025)


def test_more_modes_than_the_atlas_holds_and_no_tempering():
    target = expression("sum(0.1 * q - 12 * (q**2 - 1)**2)", vector(60))
    job = {"target": target, "warmup": 50, "draws": 100, "sampler": {"tempering": False}}
    _, summary = sample(job | {"seed": 1})
    assert not summary.converged
    assert {"atlas_full", "search_incomplete"} <= codes(summary)


@pytest.mark.parametrize(("thin", "counted"), [(1, "2 of 2000 "), (2, "10 of 22000 ")])
def test_a_chain_that_is_ahead_does_not_inflate_the_divergences(thin, counted):
    job = Job.model_validate({"target": FAR_APART, "chains": 2, "thin": thin})
    diverging = np.zeros((2, 1000), bool)
    diverging[1, [3, 500]] = True
    tasks = [
        Task("", "sampling", b"", first_chain=chain, chain_count=1, draws_done=n, report=report)
        for chain, n in enumerate([1000, 10_000])
        for report in [Report(chains=[{"divergences": 10 * chain}], tolerated_divergences=n / 500)]
    ]
    kept = [mixing.cut_back(job, task, diverging) for task in tasks]
    (finding,) = mixing._divergences(job, kept)
    assert finding.message.startswith(counted)
    assert not finding.fails


def test_a_parameter_that_the_density_ignores():
    _, summary = sample({"target": expression("-x**2", {"x": {}, "y": {}}), "seed": 1})
    assert not summary.converged
    named = {w.code: w.variable for w in summary.warnings if "y" in w.message}
    assert "y" in [named.get(code) for code in ("drift", "not_finite", "improper")]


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
    # Folded about the median, the two middle draws tie or not by their last bit.
    assert own.r_hat[1] == pytest.approx(az.rhat(x), abs=1e-5)
    assert own.ess_bulk[1] == pytest.approx(az.ess(x, method="bulk"))
    assert own.ess_tail[1] == pytest.approx(az.ess(x, method="tail", prob=(0.05, 0.95)))
    assert own.mcse_mean[1] == pytest.approx(np.ravel(az.mcse(x))[0])
