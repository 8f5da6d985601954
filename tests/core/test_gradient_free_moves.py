"""The moves of the sampler with no gradient leave exact draws exact, and broken twins do not."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from rahmc_core.gradient_free import chains, mixture, walkers
from rahmc_core.gradient_free.chart import Answered
from rahmc_core.gradient_free.independence import pareto_k
from rahmc_core.gradient_free.mixture import Mixture
from rahmc_core.gradient_free.shears import bent, fitted_shears, straightened
from rahmc_core.spec.sampler import Sampler

JOB = SimpleNamespace(sampler=Sampler())
COUNT = 20_000


def proposal():
    """It fits the target poorly, and one of its components is bent."""
    roots = np.array([[[0.6, 0], [0.3, 0.5]], [[1.5, 0], [0, 0.8]]])
    own = Mixture.of(np.array([0.7, 0.3]), np.array([[0.8, 0], [-1.0, 0.5]]), roots)
    own.shears[0, 0] = 0.6, 1, 0, 0, 0.5, 0.5
    return own._replace(freedom=5.0)


def answered(points):
    return Answered(points, -(points**2).sum(1) / 2, points)


def least_p_value(points):
    laws = [(points[:, 0], "norm"), (points[:, 1], "norm"), ((points**2).sum(1) / 2, "expon")]
    return min(stats.kstest(*own).pvalue for own in laws)


def walked(sweep):
    rng = np.random.default_rng(1)
    population = walkers.Walkers(answered(rng.normal(size=(COUNT, 2))), size=0.6)
    for _ in range(4):
        population.sweeps = sweep
        population.move(JOB, proposal(), answered(population.propose(proposal(), rng)), 1.0, rng)
    return population.at.points


@pytest.mark.parametrize("sweep", [0, 1], ids=["jump", "step"])
def test_walkers_keep_the_target(sweep):
    assert least_p_value(walked(sweep)) > 1e-3


@pytest.mark.parametrize("sweep", [0, 1], ids=["jump", "step"])
def test_walkers_that_forget_to_bend_their_proposals_do_not(sweep, monkeypatch):
    monkeypatch.setattr(mixture, "bent", lambda shears, points: points)
    assert least_p_value(walked(sweep)) < 1e-6


@pytest.mark.parametrize(("power", "is_exact"), [(1, True), (0.7, False)])
def test_an_independence_chain_keeps_the_target_only_with_the_right_ratio(power, is_exact):
    rng = np.random.default_rng(1)
    found = answered(proposal().draw(rng, 10 * COUNT))
    path, chances = chains.independence_path(power * walkers.log_ratios(proposal(), found), rng)
    assert (least_p_value(found.points[path[::40]]) > 1e-3) == is_exact
    assert chances.mean() == pytest.approx((np.diff(path) > 0).mean(), abs=0.01)


def test_shears_straighten_two_bends_and_leave_a_gaussian_alone():
    plain = np.random.default_rng(1).normal(size=(2000, 4)) * [1, 0.1, 2, 0.1]
    curved = (
        plain + np.c_[0 * plain[:, 0], plain[:, 0] ** 2, 0 * plain[:, 0], plain[:, 0] * plain[:, 2]]
    )
    assert not fitted_shears(plain, np.ones(2000), 2000).any()
    shears = fitted_shears(curved, np.ones(2000), 2000)
    straight = straightened(shears, curved)
    assert np.linalg.det(np.cov(straight.T)) ** 0.5 == pytest.approx(0.02, rel=0.15)
    assert bent(shears, straight) == pytest.approx(curved)


@pytest.mark.parametrize("shape", [0.1, 0.9])
def test_the_tail_of_weights_is_measured(shape):
    weights = np.sort(stats.genpareto(shape).rvs(40_000, random_state=1))
    assert pareto_k(weights) == pytest.approx(shape, abs=0.15)
