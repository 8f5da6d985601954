"""Models from each library, through a real service with the default sampler."""

import runpy
from pathlib import Path

import arviz as az
import jax
import matplotlib
import numpy as np
import pytest
from scipy import stats

from benchmarks.reliability.answers import Axis, integral, regression
from rahmc_client import InvalidRequestError, JobError, from_jax, from_numpyro, from_pymc
from tests import own_models
from tests.own_models import EFFECTS, ERRORS, SCHOOLS, SCHOOLS_PLUGIN
from tests.serving import start_service

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:PyTensor could not link"),
]
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    broken = tmp_path_factory.mktemp("plugins") / "broken.py"
    broken.write_text("def f(x):\n    raise RuntimeError('no licence for the solver')")
    schools = f"schools={own_models.__file__}:schools_in_numpy"
    with start_service("--plugin", schools, "--plugin", f"broken={broken}:f") as running:
        yield running


def assert_mean(draws, expected):
    """To within four Monte Carlo errors, and those small."""
    draws = np.asarray(draws, float)
    error = float(np.squeeze(az.mcse(draws)))
    assert error < 0.06 * draws.std()
    assert abs(draws.mean() - expected) < 4 * error


def schools_truth():
    """Given tau the posterior is normal, which leaves one integral, over the prior's quantiles."""
    tau = stats.halfcauchy(0, 5).ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    spread = ERRORS**2 + tau**2
    variance = 1 / (1 / 25 + (1 / spread).sum(axis=1, keepdims=True))
    mu = variance * (EFFECTS / spread).sum(axis=1, keepdims=True)
    misfit = (np.log(spread) + EFFECTS**2 / spread).sum(axis=1, keepdims=True) - mu**2 / variance
    weight = np.sqrt(variance) * np.exp(-misfit / 2)
    pooling = ERRORS**2 / spread
    theta = pooling * mu + (1 - pooling) * EFFECTS
    means = np.hstack([mu, tau, theta])
    variances = np.hstack([variance, 0 * tau, pooling**2 * variance + pooling * tau**2])
    first, second = (np.average(m, 0, weight[:, 0]) for m in (means, means**2 + variances))
    return first, second - first**2


def schools_target(library):
    if library == "JAX":
        return from_jax(
            own_models.schools_in_jax,
            {"mu": 0.0, "log_tau": 0.0, "z": np.zeros(8)},
            derived=lambda at: {"tau": jax.numpy.exp(at["log_tau"])},
        )
    if library == "NumPyro":
        return from_numpyro(own_models.schools_in_numpyro, ERRORS, EFFECTS)
    return from_pymc(own_models.schools_in_pymc()) if library == "PyMC" else SCHOOLS_PLUGIN


@pytest.mark.parametrize("library", ["JAX", "NumPyro", "PyMC", "plugin"])
def test_eight_schools(client, library):
    posterior = client.sample(schools_target(library), seed=1, progress=False).posterior
    mu, tau, z = (posterior[name].values for name in ("mu", "tau", "z"))
    quantities = [mu, tau, *(mu + tau * z[..., school] for school in range(8))]
    for draws, mean, variance in zip(quantities, *schools_truth(), strict=True):
        assert_mean(draws, mean)
        assert_mean((draws - mean) ** 2, variance)


def test_pymc_and_arviz_take_the_result_as_it_is(client, tmp_path):
    import pymc as pm

    matplotlib.use("agg")
    with own_models.schools_in_pymc():
        result = client.sample(from_pymc(log_likelihood=True), seed=1, progress=False)
        pm.sample_posterior_predictive(result, extend_inferencedata=True, progressbar=False)
    assert list(result.posterior_predictive["school"]) == SCHOOLS
    assert "theta[C]" in az.summary(result).index
    assert az.loo(result, pointwise=True).pareto_k.shape == (8,)
    plot_predictions = getattr(az, "plot_ppc_dist", None) or az.plot_ppc
    for plot in az.plot_trace, az.plot_forest, az.plot_rank, az.plot_pair:
        assert plot(result, var_names=["mu", "tau"]) is not None
    assert az.plot_energy(result) is not None and plot_predictions(result) is not None
    result.to_netcdf(tmp_path / "result.nc")
    assert az.from_netcdf(tmp_path / "result.nc").posterior["z"].shape == (4, 1000, 8)


def test_new_data_compile_nothing(client, service):
    def run(shift):
        target = from_numpyro(own_models.schools_in_numpyro, ERRORS, EFFECTS + shift)
        mu = client.sample(target, seed=1, progress=False).posterior["mu"]
        return float(mu.mean()), service.metric("rahmc_compilations_total")

    (mu, compiled), (shifted_mu, compiled_since) = run(0), run(-15)
    assert compiled == compiled_since and mu > 3 and shifted_mu < -3


PAIRS = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 1.2], [1.2, 4]], 15)


def lkj_in_numpyro():
    import numpyro
    import numpyro.distributions as dist

    def model():
        sd = numpyro.sample("cov_stds", dist.Exponential(np.ones(2)))
        factor = numpyro.sample("factor", dist.LKJCholesky(2, 2.0))
        numpyro.deterministic("cov_corr", factor @ factor.T)
        numpyro.sample("y", dist.MultivariateNormal(scale_tril=sd[:, None] * factor), obs=PAIRS)

    return from_numpyro(model)


def lkj_in_pymc():
    import pymc as pm

    with pm.Model():
        factor, _, _ = pm.LKJCholeskyCov("cov", n=2, eta=2, sd_dist=pm.Exponential.dist(1, shape=2))
        pm.MvNormal("y", np.zeros(2), chol=factor, observed=PAIRS)
        return from_pymc()


@pytest.mark.parametrize("export", [lkj_in_numpyro, lkj_in_pymc])
def test_an_lkj_covariance(client, export):
    sds = np.linspace(0.2, 6, 150)
    a, b, r = grid = np.meshgrid(sds, sds, np.linspace(-0.995, 0.995, 150))
    (xx, xy), (_, yy) = PAIRS.T @ PAIRS
    misfit = (xx / a**2 - 2 * r * xy / (a * b) + yy / b**2) / (1 - r**2)
    weight = np.exp(-misfit / 2 - a - b) * (1 - r**2) / (a * b * np.sqrt(1 - r**2)) ** len(PAIRS)
    posterior = client.sample(export(), seed=1, progress=False).posterior
    found = *np.moveaxis(posterior["cov_stds"].values, -1, 0), posterior["cov_corr"][..., 0, 1]
    for draws, values in zip(found, grid, strict=True):
        assert_mean(draws, np.average(values, weights=weight))


@pytest.fixture
def example(service, monkeypatch):
    monkeypatch.setenv("RAHMC_URL", service.url)
    monkeypatch.delenv("RAHMC_TOKEN", raising=False)
    return lambda name: runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def test_the_pymc_example_gives_every_order_of_the_labels_equal_weight(example):
    result = example("pymc_mixture.py")["result"]
    assert result.posterior.attrs["converged"]
    means = result.posterior["mean"].values
    orders = means.argsort(axis=-1) @ [9, 3, 1]
    assert len(np.unique(orders)) == 6
    for order in np.unique(orders):
        assert_mean(orders == order, 1 / 6)
    np.testing.assert_allclose(np.sort(means).mean(axis=(0, 1)), [-5, 0, 6], atol=0.5)


def test_the_numpyro_example_weighs_the_two_signs_by_the_priors_odds(example):
    result = example("numpyro_factor.py")["result"]
    assert result.posterior.attrs["converged"]
    loadings = result.posterior["loading"].values
    first = loadings[..., :1]
    assert_mean(first[..., 0] > 0, (1 / (1 + np.exp(-abs(first)))).mean())
    aligned = (loadings * np.sign(first)).mean(axis=(0, 1))
    np.testing.assert_allclose(aligned, [1, 0.8, -0.6, 0.4], atol=0.2)


@pytest.mark.slow
def test_the_planets_example_finds_one_planet_with_the_exact_evidence(example):
    names = example("planets.py")
    table, day, velocity = names["table"], names["day"], names["velocity"]
    assert list(table.index) == ["one planet", "two planets", "no planet"]
    assert table["reliable"].all()
    assert names["period"]["mean"][0] == pytest.approx(11.3, abs=0.2)
    # A Rayleigh amplitude and a uniform phase are two normal coefficients.
    log_period = Axis(np.log(2), np.log(200), 100_000)
    angles = 2 * np.pi * day / np.exp(log_period.points[:, None])
    columns = np.stack([10 + 0 * angles, 5 * np.sin(angles), 5 * np.cos(angles)], axis=1)
    exact = {
        "no planet": regression(columns[0, :1], velocity, 2),
        "one planet": integral(regression(columns, velocity, 2), log_period) - np.log(np.log(100)),
    }
    for name, log_z in exact.items():
        assert abs(table["log_z"][name] - log_z) < 4 * table["log_z_error"][name]


def conjugate_in_numpyro():
    import numpyro
    import numpyro.distributions as dist

    def model():
        numpyro.sample("y", dist.Poisson(numpyro.sample("rate", dist.Gamma(2, 0.5))), obs=7)
        shares = numpyro.sample("shares", dist.Dirichlet(np.array([1.0, 2, 3])))
        numpyro.sample("counts", dist.Multinomial(9, shares), obs=np.array([4, 0, 5]))

    return from_numpyro(model)


def conjugate_in_pymc():
    import pymc as pm

    with pm.Model():
        pm.Poisson("y", pm.Gamma("rate", 2, 0.5), observed=7)
        pm.Multinomial("counts", 9, pm.Dirichlet("shares", [1.0, 2, 3]), observed=[4, 0, 5])
        return from_pymc()


@pytest.mark.parametrize("export", [conjugate_in_numpyro, conjugate_in_pymc])
def test_log_z_is_the_marginal_likelihood_of_a_conjugate_model(client, export):
    exact = stats.nbinom.logpmf(7, 2, 1 / 3)
    exact += stats.dirichlet_multinomial.logpmf([4, 0, 5], [1, 2, 3], 9)
    found = client.sample(export(), seed=1, progress=False).attrs
    assert abs(found["log_z"] - exact) < 4 * found["log_z_error"] < 0.05


def test_init_is_checked_on_submission(client):
    with pytest.raises(InvalidRequestError, match=r"init\.tau: is outside"):
        client.submit(schools_target("NumPyro"), init={"tau": -1})


def test_a_plugins_exception_fails_its_job_with_the_message(client):
    with pytest.raises(JobError, match="RuntimeError: no licence for the solver"):
        client.sample({"kind": "plugin", "name": "broken", "parameters": {"x": {}}}, progress=False)
