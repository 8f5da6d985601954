import os
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.transforms import ordered
from pytensor.compile.ops import wrap_py
from scipy import stats

from rahmc_client import ExportError, from_pymc
from tests.own_models import (
    EFFECTS,
    ERRORS,
    as_result,
    assert_is_von_mises,
    build,
    densities,
    records,
    scattered,
    schools_in_pymc,
)

pytestmark = pytest.mark.filterwarnings("ignore:PyTensor could not link")


@pytest.fixture(scope="module", autouse=True)
def interpreted():
    """PyMC's own answers are needed at a few points only, so nothing is worth compiling."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


@pytest.fixture(scope="module")
def schools(interpreted):
    source = schools_in_pymc()
    return source, build(from_pymc(source, log_likelihood=True))


@pytest.fixture(scope="module")
def tangled(interpreted):
    """An LKJ covariance, a bound that is a parameter, a flat prior and a potential."""
    with pm.Model() as source:
        factor, _, _ = pm.LKJCholeskyCov("cov", n=2, eta=2, sd_dist=pm.Exponential.dist(1, shape=2))
        shift = pm.Uniform("shift", 0, pm.Exponential("top", 1))
        mean = pm.Normal("mean", shape=2, transform=ordered, initval=[-1, 1])
        pm.Potential("pull", -(pm.Flat("flat") ** 2))
        y = np.random.default_rng(0).normal(size=(5, 2))
        pm.MvNormal("y", mean + shift, chol=factor, observed=y)
        return source, build(from_pymc())


def test_density_and_gradient_are_pymcs_own(tangled):
    source, model = tangled
    positions = scattered(model)
    values, gradients = densities(model, [*positions, np.full(8, 1e6), np.full(8, np.nan)])
    logp = source.compile_logp()

    def own(q):
        parts = q[:3], q[3], q[4], q[5:7], q[7]
        return logp({v.name: part for v, part in zip(source.value_vars, parts, strict=True)})

    np.testing.assert_allclose(values[:3], [own(q) for q in positions], rtol=1e-7)
    slopes = [(own(positions[0] + h) - own(positions[0] - h)) / 2e-6 for h in 1e-6 * np.eye(8)]
    np.testing.assert_allclose(gradients[0], slopes, rtol=1e-5)
    assert not np.isfinite(values[3:]).any()


def test_values_are_on_the_models_scale_and_lead_back(tangled):
    _, model = tangled
    position = scattered(model, 1)
    values = {name: array[0] for name, array in records(model, position).items()}
    assert 0 < values["shift"] < values["top"]
    np.testing.assert_allclose(np.diag(values.pop("cov_corr")), 1)
    assert values.pop("cov_stds")[0] == pytest.approx(values["cov"][0])
    np.testing.assert_allclose(model.unconstrain(values, "init"), position[0])


def test_seeds_are_the_initial_point_and_draws_from_the_prior(tangled):
    _, model = tangled
    drawn = records(model, model.seeds)
    np.testing.assert_allclose(drawn["mean"][0], [-1, 1])
    assert stats.kstest(drawn["top"][1:], stats.expon.cdf).pvalue > 0.001
    assert stats.kstest((drawn["shift"] / drawn["top"])[1:], stats.uniform.cdf).pvalue > 0.001
    assert drawn["flat"].std() > 0.5


def test_pymcs_own_functions_take_the_result(schools):
    source, model = schools
    result = as_result(model, 100 * np.eye(10)[[0, 0, 0]] + scattered(model))
    theta = result.posterior["theta"]
    assert list(result.posterior) == ["mu", "tau", "z", "theta"]
    assert result.observed_data["y"].sel(school="C") == -3
    assert result.constant_data["errors"].sel(school="C") == 16
    assert result.log_likelihood["y"].dims == theta.dims == ("chain", "draw", "school")
    np.testing.assert_allclose(
        result.log_likelihood["y"], stats.norm.logpdf(EFFECTS, theta, ERRORS), rtol=1e-7
    )
    predicted = pm.sample_posterior_predictive(result, source, random_seed=1, progressbar=False)
    assert (abs(predicted.posterior_predictive["y"] - theta) < 4 * ERRORS).all()


def test_dates_as_labels_do_not_make_pymc_redraw_a_parameter():
    with pm.Model(coords={"day": pd.date_range("2024-02-28", periods=3)}):
        pm.Normal("y", pm.Normal("level", dims="day"), 1e-6, observed=[0, 0, 0], dims="day")
        result = as_result(build(from_pymc()), [[10, 20, 30]])
        predicted = pm.sample_posterior_predictive(result, random_seed=1, progressbar=False)
    np.testing.assert_allclose(predicted.posterior_predictive["y"][0, 0], [10, 20, 30], atol=1e-3)


def test_other_data_give_the_same_code_and_their_own_density():
    def export(counts, x):
        with pm.Model():
            slope = pm.Normal("slope", np.mean(x))
            pm.Poisson("y", pt.exp(slope * pm.Data("x", x)), observed=counts)
            return build(from_pymc())

    first, second = export([0, 3, 1], [0.1, 0.7, 0.3]), export([4, 2, 5], [0.9, 0.2, 0.6])
    assert first.key == second.key
    value, _ = jax.jit(first.value_and_grad)(np.ones(1), second.data)
    fit = stats.poisson.logpmf([4, 2, 5], np.exp([0.9, 0.2, 0.6])).sum()
    assert value == pytest.approx(fit + stats.norm.logpdf(1, 1.7 / 3))


def test_a_branch_that_is_not_taken_leaves_the_gradient_finite():
    with pm.Model():
        x = pm.Flat("x")
        pm.Potential("density", pt.switch(x > 0, -pt.sqrt(x), -(x**2)))
        _, gradients = densities(build(from_pymc()), [[-3.0], [4.0]])
    np.testing.assert_allclose(gradients, [[6], [-0.25]])


def test_a_von_mises_variable_is_periodic_and_has_mass_one():
    with pm.Model():
        pm.VonMises("heading", mu=3.1, kappa=2)
        assert_is_von_mises(build(from_pymc()), "heading", 3.1, 2)


def test_invalid_arguments_of_a_distribution_have_zero_density():
    with pm.Model():
        pm.Bernoulli("y", pm.Normal("p"), observed=[1, 1])
        values, _ = densities(build(from_pymc()), [[0.5], [1.5]])
    assert np.isfinite(values[0]) and values[1] == -np.inf


@pytest.mark.filterwarnings("ignore:Data in y contains missing")
def test_imputed_values_are_parameters():
    with pm.Model():
        pm.Normal("y", pm.Normal("mu"), observed=np.array([1.5, np.nan, 2.5]))
        model = build(from_pymc())
    assert records(model, [[0, 7]])["y"].tolist() == [[1.5, 7, 2.5]]


@wrap_py(itypes=[pt.dscalar], otypes=[pt.dscalar])
def black_box(x):
    return x


@pytest.mark.parametrize(
    ("declare", "complaint"),
    [
        (lambda: pm.Multinomial("counts", 3, [0.5, 0.5]), "'counts' is discrete.*together"),
        (lambda: pm.Normal("y", observed=1), "nothing to sample"),
        (lambda: pm.Potential("p", black_box(pm.Normal("x"))), "black_box.*plugin"),
        (
            lambda: pm.Normal(
                "y", pm.Normal("x"), observed=pm.Minibatch(ERRORS, batch_size=2), total_size=8
            ),
            "remove minibatches",
        ),
    ],
)
def test_what_cannot_be_exported_says_why(declare, complaint):
    with pm.Model() as source:
        declare()
    with pytest.raises(ExportError, match=complaint):
        from_pymc(source)


def test_a_model_must_be_given():
    with pytest.raises(ExportError, match=r"takes a pymc\.Model, not a function"):
        from_pymc(schools_in_pymc)


@pytest.mark.slow
def test_jaxs_settings_are_left_as_they_were_and_pymcs_own_jax_backend_still_works():
    script = """
import os, jax, pymc as pm
from rahmc_client import from_pymc
with pm.Model() as model:
    pm.Normal("x")
    assert from_pymc()["programs"] == from_pymc()["programs"]
assert not jax.config.jax_enable_x64 and "XLA_FLAGS" not in os.environ
from pymc.sampling.jax import get_jaxified_logp
assert get_jaxified_logp(model)([jax.numpy.zeros(())]).dtype == "float64"
"""
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("XLA_", "JAX_"))}
    subprocess.run([sys.executable, "-c", script], env=clean, check=True)
