"""Densities as people write them: the answer is right, or the verdict says what is wrong."""

import numpy as np
import pytest
from scipy import stats

from rahmc_core import SamplingError, sample
from tests.core.auto.known import centred_eight_schools, codes, expression, vector

TURN = 2 * np.pi
SHORT = {"warmup": 300, "seed": 1}


def said(summary, code):
    return next(warning.message for warning in summary.warnings if warning.code == code)


@pytest.mark.parametrize("penalty", [-1e10, -1e300])
def test_a_finite_penalty_is_a_wall_even_through_the_peak(penalty):
    density = "where((max(abs(q - 3)) < 0.5) & (q[0] < 3), -50 * sum((q - 3)**2), penalty)"
    target = expression(density, vector(2, lower=0, upper=10), penalty=penalty)
    draws, summary = sample({"target": target} | SHORT)
    assert summary.converged
    assert stats.kstest(30 - 10 * draws["q"][..., 0].ravel(), stats.halfnorm.cdf).statistic < 0.05


def test_a_penalty_everywhere_is_not_a_posterior():
    target = expression("where(abs(x - 3) < 1e-12, 0, -1e10)", {"x": {"lower": 0, "upper": 10}})
    _, summary = sample({"target": target, "sampler": {"scouting": 0.1}} | SHORT)
    assert not summary.converged
    assert "init" in said(summary, "sentinel_density")


def test_mass_that_rounds_to_a_bound_is_named():
    target = expression("beta_logpdf(share, 1, 0.03)", {"share": {"lower": 0, "upper": 1}})
    _, summary = sample({"target": target, "sampler": {"scouting": 0.1}} | SHORT)
    assert not summary.converged
    assert "share" in said(summary, "mass_at_bound")


def test_a_small_plateau_gets_its_mass():
    derived = {"inside": "1 * (max(abs(q - 0.3)) < 0.01)"}
    target = expression("inside * log(2499)", vector(2, lower=0, upper=1), derived)
    draws, summary = sample({"target": target, "sampler": {"scouting": 0.3}} | SHORT)
    assert summary.converged
    assert draws["inside"].mean() == pytest.approx(0.5, abs=0.05)


def test_a_narrow_peak_far_from_zero():
    target = expression("normal_logpdf(t, 1.3e9, 0.002)", {"t": {}})
    _, summary = sample({"target": target} | SHORT)
    assert summary.converged
    assert summary.variables["t"].sd == pytest.approx(0.002, rel=0.08)


def test_a_density_that_levels_off_far_below_its_peak_is_improper():
    density = "sum(normal_logpdf(y, 0, sqrt(1 + spread**2))) - log(spread)"
    target = expression(density, {"spread": {"lower": 0}}, y=[-5, 4, 6, -3])
    _, summary = sample({"target": target} | SHORT)
    assert "spread" in said(summary, "improper")
    assert not summary.converged
    assert not summary.evidence.reliable
    assert "no finite integral" in summary.evidence.reason


@pytest.mark.slow
def test_a_model_with_no_priors_is_told_so():
    target = expression("0 * x + 0 * y", {"x": {}, "y": {"lower": 0}})
    try:
        words = str(sample({"target": target} | SHORT).summary.warnings)
    except SamplingError as error:
        words = str(error)
    assert "proper prior" in words
    assert "Error" not in words


@pytest.mark.parametrize(
    "sampler", [{}, {"tuning": "fixed", "step_size": 0.4, "friction": 0, "steps": 5}]
)
def test_a_finite_density_whose_gradient_is_nan_fails_the_verdict(sampler):
    target = expression("-x**2 / 2 + sqrt(abs(x) + x)", {"x": {}})
    _, summary = sample({"target": target, "sampler": sampler, "init": {"x": 1}} | SHORT)
    assert not summary.converged
    assert "nan_gradient" in codes(summary)


@pytest.mark.parametrize("declared", [False, True])
def test_angles_at_their_seam_are_one_mode(declared):
    target = expression("sum(8 * cos(q))", vector(3, lower=0, upper=TURN, periodic=declared))
    draws, summary = sample({"target": target} | SHORT)
    assert summary.converged
    assert len(summary.modes) == 1
    assert ((draws["q"] >= 0) & (draws["q"] <= TURN)).all()
    assert (draws["q"] > np.pi).mean() == pytest.approx(0.5, abs=0.03)
    assert summary.evidence.log_z == pytest.approx(3 * np.log(TURN * np.i0(8)), abs=0.03)
    for figures in (summary.variables["q"], summary.modes[0].variables["q"]):
        if declared:
            assert np.cos(figures.mean) == pytest.approx(1, abs=0.01)
            assert figures.sd == pytest.approx([0.366] * 3, rel=0.08)
            assert np.greater(figures.q5, figures.q95).all()
        else:
            assert figures.mean == pytest.approx([np.pi] * 3, abs=0.3)


@pytest.mark.parametrize("dynamics", ["euclidean", "relativistic"])
def test_fixed_tuning_brings_a_chain_in_from_the_tails(dynamics):
    sampler = {"tuning": "fixed", "step_size": 0.4, "friction": 0.05, "steps": 6}
    job = {"target": expression("-x**4", {"x": {}}), "init": {"x": 12}}
    draws, _ = sample(job | SHORT | {"sampler": sampler | {"dynamics": {"kind": dynamics}}})
    assert abs(draws["x"]).max() < 3


def test_dual_averaging_flags_divergences():
    sampler = {"tuning": "dual_averaging", "trajectory_length": 6}
    job = {"target": centred_eight_schools(), "sampler": sampler}
    draws, summary = sample(job | SHORT)
    assert draws["diverging"].any()
    assert "divergences" in codes(summary)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3])
def test_chains_do_not_stick_in_the_tips_of_a_thin_bent_ridge(seed):
    chance = {"lower": 0, "upper": 1}
    density = "binomial_logpmf(k, n, a * b)"
    target = expression(density, {"a": chance, "b": chance}, k=100_000 + seed, n=10**6)
    draws, summary = sample({"target": target, "seed": seed})
    assert summary.converged
    # Along a * b = 0.1, the logarithm of either is uniform.
    along = np.log(draws["a"].ravel()) / np.log(0.1)
    assert stats.kstest(along, stats.uniform.cdf).statistic < 0.05
