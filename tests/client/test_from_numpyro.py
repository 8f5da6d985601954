import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer import Predictive, log_likelihood
from numpyro.infer.reparam import CircularReparam
from numpyro.infer.util import potential_energy
from scipy import stats

from rahmc_client import DataError, ExportError, from_numpyro
from rahmc_core import SpecError
from tests.own_models import (
    EFFECTS,
    ERRORS,
    SCHOOLS,
    as_result,
    assert_is_von_mises,
    build,
    densities,
    records,
    scattered,
    schools_in_numpyro,
)


def export_schools(errors, effects):
    options = {"log_likelihood": True, "coords": {"school": SCHOOLS}}
    return build(from_numpyro(schools_in_numpyro, errors, effects=effects, **options))


@pytest.fixture(scope="module")
def schools():
    return export_schools(pd.Series(ERRORS), EFFECTS)


def tangled(y):
    """An LKJ covariance, a bound that is a parameter, an improper prior and a factor."""
    corr = numpyro.sample("corr", dist.LKJCholesky(2, 2.0))
    top = numpyro.sample("top", dist.Exponential(1))
    scale = numpyro.sample("scale", dist.Uniform(0, top))
    mean = numpyro.sample("mean", dist.ImproperUniform(dist.constraints.ordered_vector, (), (2,)))
    numpyro.factor("pull", -(mean**2).sum())
    numpyro.sample("y", dist.MultivariateNormal(mean, scale_tril=scale * corr), obs=y)


PAIRS = np.random.default_rng(0).normal(size=(5, 2))


@pytest.fixture(scope="module")
def constrained():
    return build(from_numpyro(tangled, PAIRS, dims={"mean": ["axis"]}))


def test_density_and_gradient_are_numpyros_own(constrained):
    def own(q):
        point = {"corr": q[:1], "top": q[1], "scale": q[2], "mean": q[3:]}
        return -potential_energy(tangled, (PAIRS,), {}, point)

    positions = scattered(constrained)
    expected = jax.jit(lambda rows: jax.lax.map(jax.value_and_grad(own), rows))(positions)
    values, gradients = densities(constrained, [*positions, np.full(5, 1e6), np.full(5, np.nan)])
    np.testing.assert_allclose(values[:3], expected[0], rtol=1e-10)
    np.testing.assert_allclose(gradients[:3], expected[1], rtol=1e-10)
    assert not np.isfinite(values[3:]).any()


def test_values_are_on_the_models_scale_and_lead_back(constrained):
    position = scattered(constrained, 1)
    values = {name: array[0] for name, array in records(constrained, position).items()}
    np.testing.assert_allclose((values["corr"] ** 2).sum(axis=1), 1)
    assert 0 < values["scale"] < values["top"]
    np.testing.assert_allclose(constrained.unconstrain(values, "init"), position[0])
    assert list(constrained.layout.observed_data) == ["y"]
    assert constrained.layout.variables[-1].dims == ("axis",)


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"top": -1}, "init.top: is outside"),
        ({"top": 1, "scale": 2}, "init.scale: is outside"),
        ({"scale": 0.5}, "init.scale: .*'top'.* that its bounds depend on"),
        ({"mean": [2, 1]}, "init.mean: is outside"),
        ({"corr": [[1, 0], [0.5, 0.5]]}, "init.corr: is outside"),
    ],
)
def test_init_outside_the_support_is_refused(constrained, values, complaint):
    with pytest.raises(SpecError, match=complaint):
        constrained.unconstrain(values, "init")


def test_seeds_are_draws_from_the_prior(schools):
    drawn = records(schools, schools.seeds)
    assert stats.kstest(drawn["mu"], stats.norm(0, 5).cdf).pvalue > 0.001
    assert stats.kstest(drawn["tau"], stats.halfcauchy(0, 5).cdf).pvalue > 0.001


def test_numpyros_own_functions_take_the_result(schools):
    result = as_result(schools, scattered(schools))
    assert result.posterior["theta"].dims == ("chain", "draw", "school")
    assert result.observed_data["y"].sel(school="C") == -3
    draws = {name: array.values for name, array in result.posterior.items()}
    assert list(draws) == ["mu", "tau", "z", "theta"]
    own = log_likelihood(schools_in_numpyro, draws, ERRORS, EFFECTS, batch_ndims=2)
    np.testing.assert_allclose(result.log_likelihood["y"], own["y"])
    predict = Predictive(schools_in_numpyro, draws, batch_ndims=2)
    predicted = predict(jax.random.key(0), ERRORS * 1e-9)
    np.testing.assert_allclose(predicted["y"], result.posterior["theta"], atol=1e-6)


def test_other_data_give_the_same_code(schools):
    assert export_schools(ERRORS + 1, EFFECTS[::-1].astype(np.float32)).key == schools.key


def test_masked_observations_are_left_out():
    def model(y):
        mu = numpyro.sample("mu", dist.Normal())
        with numpyro.handlers.mask(mask=~np.isnan(y)):
            numpyro.sample("y", dist.Normal(mu), obs=y)

    exported = build(from_numpyro(model, np.array([3, np.nan])))
    assert exported.layout.observed_data["y"].values == [3, None]
    assert densities(exported, [[1]])[1] == pytest.approx(-1 + 2)


def discrete():
    numpyro.sample("counts", dist.Multinomial(5, np.array([0.5, 0.5])))


def subsampled():
    with numpyro.plate("rows", 10, subsample_size=2):
        numpyro.sample("x", dist.Normal())


def branching():
    if numpyro.sample("x", dist.Normal()) > 0:
        numpyro.factor("bonus", 1.0)


@pytest.mark.parametrize(
    ("model", "options", "complaint"),
    [
        (discrete, {}, "'counts' is discrete.*together"),
        (subsampled, {}, "remove subsample_size"),
        (branching, {}, "jnp.where"),
        (lambda: None, {}, "nothing to sample"),
        (schools_in_numpyro, {}, "missing 1 required.*'errors'"),
        (schools_in_numpyro, {"errors": ERRORS, "dims": {"zed": ["a"]}}, "dims names 'zed'"),
    ],
)
def test_what_cannot_be_exported_says_why(model, options, complaint):
    with pytest.raises(ExportError, match=complaint):
        from_numpyro(model, **options)


def test_a_missing_observation_is_named():
    with pytest.raises(DataError, match=r"y has a missing value \(NaN\) at index \[2\]"):
        from_numpyro(schools_in_numpyro, ERRORS, np.where(EFFECTS == -3, np.nan, EFFECTS))


@pytest.mark.parametrize("reparameterised", [False, True])
def test_a_von_mises_site_is_periodic_and_has_mass_one(reparameterised):
    def model():
        with numpyro.handlers.reparam(
            config={"heading": CircularReparam()} if reparameterised else {}
        ):
            numpyro.sample("heading", dist.VonMises(3.1, 2.0))

    assert_is_von_mises(build(from_numpyro(model)), "heading", 3.1, 2)


def test_a_discrete_site_is_summed_out_and_what_depends_on_it_is_not_recorded():
    y = np.array([2.0, -1, 0.5])

    def model():
        mu = numpyro.sample("mu", dist.Normal())
        numpyro.deterministic("twice", 2 * mu)
        with numpyro.plate("point", 3):
            side = numpyro.sample("side", dist.Bernoulli(0.7))
            numpyro.sample("y", dist.Normal(numpyro.deterministic("centre", mu * side)), obs=y)

    exported = build(from_numpyro(model))
    mixed = np.log(0.7 * stats.norm.pdf(y, 1.5) + 0.3 * stats.norm.pdf(y)).sum()
    assert densities(exported, [[1.5]])[0] == pytest.approx(mixed + stats.norm.logpdf(1.5))
    assert set(records(exported, [[1.5]])) == {"mu", "twice"}
