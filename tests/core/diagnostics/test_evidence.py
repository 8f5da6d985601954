"""log Z, its error, and the estimates by mode."""

import math

import numpy as np
import pytest
from scipy import special, stats

from rahmc_core import sample
from rahmc_core.diagnostics import evidence
from rahmc_core.evidence.bridges import Bridges, Estimate, best_guess
from rahmc_core.evidence.pooling import BridgeTotals, pool_bridges
from tests.core.auto.known import expression, mixture, two_normals, vector

SHORT = {"warmup": 300, "draws": 500, "seed": 1}


def test_every_constraint_has_its_own_measure():
    """A simplex's is on all entries but the last, a sphere's is its area, and a factor's is on
    the entries below its diagonal."""
    parameters = {
        "shares": {"shape": [4], "constraint": "simplex"},
        "axis": {"shape": [3], "constraint": "unit_vector"},
        "factor": {"shape": [3, 3], "constraint": "cholesky_corr"},
        "steps": {"shape": [3], "constraint": "ordered"},
        "size": {"lower": 2},
        "inside": {"lower": -1, "upper": 4},
    }
    density = "sum(normal_logpdf(steps, 0, 1)) - size"
    volumes = [1 / 6, 4 * np.pi, 2 * np.pi, 1 / 6, np.exp(-2), 5]
    found = sample({"target": expression(density, parameters), "seed": 1}).summary.evidence
    assert found.reliable
    assert abs(found.log_z - np.log(volumes).sum()) < 4 * found.log_z_error < 0.12


def test_each_mode_has_its_share_of_z_and_its_own_estimates():
    _, summary = sample({"target": two_normals(12, weights=(0.7, 0.3)).target} | SHORT)
    assert abs(summary.evidence.log_z) < 4 * summary.evidence.log_z_error
    total = special.logsumexp([mode.log_z for mode in summary.modes])
    assert total == pytest.approx(summary.evidence.log_z)
    for mode, weight, centre in zip(summary.modes, [0.7, 0.3], [-6, 6], strict=True):
        assert abs(mode.log_z - math.log(weight)) < 4 * mode.log_z_error
        own = mode.variables["q"]
        assert own.mean == pytest.approx([centre] * 2, abs=0.2)
        assert own.sd == pytest.approx([1, 1], abs=0.15)
        assert own.q95 == pytest.approx([centre + 1.645] * 2, abs=0.35)


@pytest.mark.parametrize(
    "fields",
    [{"evidence": False}, {"sampler": {"tuning": "dual_averaging", "trajectory_length": 3}}],
)
def test_no_evidence_where_it_is_off_or_tuning_is_not_auto(fields):
    _, summary = sample({"target": two_normals(12).target} | SHORT | fields)
    assert summary.evidence is None
    assert summary.gradients.evidence == 0


def test_estimating_it_changes_no_draw():
    job = {"target": two_normals(12).target} | SHORT
    np.testing.assert_equal(sample(job).draws, sample(job | {"evidence": False}).draws)


def test_an_unconverged_job_says_why_its_log_z_is_not_reliable():
    found = sample({"target": two_normals(12).target} | SHORT | {"draws": 12}).summary.evidence
    assert not found.reliable
    assert "not converged" in found.reason


def test_the_summary_of_a_large_model_leaves_estimates_by_mode_out():
    known = mixture("sum(normal_logpdf(q, c, 1), axis=1)", [0.5, 0.5], vector(1), c=[[-9], [9]])
    known.target["derived"]["wide"] = "q + zeros"
    known.target["data"]["zeros"] = [0.0] * 1500
    _, summary = sample({"target": known.target, "warmup": 50, "draws": 3, "seed": 1})
    assert [mode.variables is None for mode in summary.modes] == [False, True]


def test_errors_are_calibrated_when_draws_are_correlated():
    """From an autoregressive chain on a normal density of mass e^3, to a t density."""
    rng, scores = np.random.default_rng(0), []
    draws = rng.normal(size=(500, 800))
    for step in range(1, 500):
        draws[step] = 0.7 * draws[step - 1] + 0.51**0.5 * draws[step]
    both = np.stack([1 + rng.standard_t(8, draws.shape), draws])
    lower, upper = 3 + stats.norm.logpdf(both) - stats.t.logpdf(both - 1, 8)
    for chains in np.arange(800).reshape(-1, 4):
        totals = []
        for chain in chains:
            bridges = Bridges.begin(np.array([best_guess(lower[:50, -1], upper[:50, -1])]))
            bridges.add(lower[:, chain, None], upper[:, chain, None])
            totals.append(BridgeTotals(*bridges.totals()))
        log_z, error = pool_bridges(totals)
        scores.append((log_z - 3) / error)
    assert 0.9 <= np.mean(np.abs(scores) < 2) <= 0.99


def test_stepping_stones_that_find_more_mass_fail_the_verdict_and_say_how_much():
    estimates = evidence.Estimates(Estimate(-10, 0.01), Estimate(-10 + math.log(2), 0.05))
    (finding,) = evidence.examine(estimates)
    assert finding.fails
    assert "50% of the mass" in finding.message
    assert not evidence.describe(estimates, [finding]).reliable


@pytest.mark.parametrize(
    ("bridge", "stones", "reliable"),
    [
        (Estimate(-10, 0.01), Estimate(-9.9, 0.05), True),
        (Estimate(-10, 0.01), Estimate(-11, 0.05), False),
        (Estimate(-30, 0.9), Estimate(-10, 0.05), True),
        (Estimate(-30, 0.9), None, False),
    ],
    ids=["they agree", "the stones find less", "the bridge has no overlap", "nor has it help"],
)
def test_two_estimates_are_reliable_unless_they_disagree(bridge, stones, reliable):
    estimates = evidence.Estimates(bridge, stones)
    assert not list(evidence.examine(estimates))
    assert evidence.describe(estimates, []).reliable == reliable
