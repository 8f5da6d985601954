"""An export is the model that was written, and its log Z is what its author takes it for."""

import decimal

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pymc as pm
import pytensor
import pytest
from numpyro.infer.reparam import CircularReparam
from pymc.distributions import transforms
from scipy import stats

from rahmc_client import ExportError, from_jax, from_numpyro, from_pymc
from rahmc_client.exporters import pymc_model
from rahmc_core.targets import inspect_target
from tests.own_models import as_result, build, densities, log_integral, parse

pytestmark = pytest.mark.filterwarnings("ignore:PyTensor could not link")
slow = pytest.mark.slow
FROM_ONE = np.array([1, 2, 3, 3])
PATH = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
SORTED = {"transform": transforms.ordered, "initval": [0.5, 1, 2]}


@pytest.fixture(autouse=True)
def interpreted(monkeypatch):
    monkeypatch.setattr(pymc_model, "seed_count", lambda shapes: 4)
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def of_pymc(declare):
    with pm.Model():
        declare()
        return from_pymc()


def scanned(x):
    return jax.lax.scan(lambda total, i: (total - x[i] ** 2, None), 0.0, FROM_ONE)[0]


def grouped():
    level = numpyro.sample("level", dist.Normal().expand([3]))
    numpyro.sample("y", dist.Normal(level[FROM_ONE]), obs=np.zeros(4))


@pytest.mark.parametrize(
    "export",
    [
        lambda: from_jax(lambda x: -(x[FROM_ONE] ** 2).sum(), np.zeros(3)),
        lambda: from_jax(lambda x: -(jnp.take(x, FROM_ONE) ** 2).sum(), np.zeros(3)),
        lambda: from_jax(scanned, np.zeros(3)),
        lambda: from_jax(lambda x: -x @ x, np.zeros(3), derived=lambda x: {"last": x[3]}),
        lambda: from_numpyro(grouped),
        lambda: of_pymc(
            lambda: pm.Normal(
                "y", pm.Normal("x", shape=3)[pm.Data("i", FROM_ONE)], observed=FROM_ONE
            )
        ),
    ],
)
def test_an_index_past_the_end_is_refused(export):
    with pytest.raises(ExportError, match="past the end of its array"):
        export()


def test_an_index_past_the_end_that_is_foreseen_is_accepted():
    def log_density(x):
        guarded = jnp.where(FROM_ONE < 3, x[FROM_ONE], 0) + x[FROM_ONE] * (FROM_ONE < 3)
        return -((guarded + x.at[FROM_ONE].get(mode="clip")) ** 2).sum()

    values, _ = densities(build(from_jax(log_density, np.zeros(3))), [[0, 1, 2]])
    assert values == pytest.approx(-(9 + 36 + 4 + 4))


def test_a_density_that_draws_random_numbers_is_refused():
    random = np.random.default_rng(0)
    with pytest.raises(ExportError, match="another model would be sampled"):
        from_jax(lambda x: -((x - random.normal()) ** 2), 0.0)


def test_observations_may_bound_a_parameter():
    def model():
        scale = numpyro.sample("scale", dist.Uniform(0, 2))
        numpyro.sample("y", dist.Pareto(scale, 3.0), obs=np.array([1.5, 4.0]))

    values, _ = densities(build(from_numpyro(model)), [[0.0], [3.0]])
    assert values == pytest.approx([stats.pareto.logpdf([1.5, 4], 3).sum() - np.log(4), -np.inf])


@pytest.mark.parametrize(
    "labels",
    [
        pd.cut([5, 25], [0, 18, 65]).categories,
        pytest.param([1, "rest"], marks=slow),
        pytest.param([decimal.Decimal("0.1"), None], marks=slow),
        pytest.param([0.5, np.inf], marks=slow),
        pytest.param(pd.date_range("2024-01-01", periods=2, tz="Asia/Tokyo"), marks=slow),
    ],
)
def test_labels_and_data_come_back_so_that_pymc_keeps_the_draws(labels):
    with pm.Model(coords={"band": labels}):
        cap = pm.Data("cap", [np.inf, 5.0]) + pm.Data("none", np.zeros((0, 2))).sum()
        level = pm.Normal("level", 0, pm.math.minimum(cap, 9), dims="band")
        pm.Normal("y", level, 1e-6, observed=[0, 0])
        result = as_result(build(from_pymc()), [[100, 200]])
        predicted = pm.sample_posterior_predictive(result, random_seed=1, progressbar=False)
    np.testing.assert_allclose(predicted.posterior_predictive["y"][0, 0], [100, 200], atol=1e-3)


def shifted(mu, size):
    return pm.Normal.dist(size=size) + mu


# With no data, Z is 1.
PYMC_PRIORS = {
    "ordered": lambda: pm.HalfNormal("x", pm.LogNormal("s", 0, 0.2), shape=3, **SORTED),
    "LKJ covariance": lambda: pm.LKJCholeskyCov("x", n=3, eta=2, sd_dist=pm.Normal.dist(1, 0.7)),
    "ordered, unlike": lambda: pm.Normal("x", [-1, 0, 2], **SORTED),
    "LKJ": lambda: pm.LKJCorr("x", n=3, eta=2),
    "CAR": lambda: pm.CAR("x", np.zeros(3), PATH, pm.Beta("alpha", 3, 3), 2.0),
    "cut off": lambda: pm.Normal(
        "x", 0, pm.Gamma("s", 9, 9), default_transform=transforms.log, initval=1
    ),
    "an interval": lambda: pm.Uniform("x", 0, 4, default_transform=transforms.Interval(1, 2)),
    "zero sum": lambda: pm.ZeroSumNormal("x", 2, shape=3),
    "sticks": lambda: pm.StickBreakingWeights("x", 2, 2),
    "a walk": lambda: pm.GaussianRandomWalk("x", init_dist=pm.Normal.dist(), steps=2),
    "a mixture": lambda: pm.NormalMixture("x", pm.Dirichlet("w", [3, 3]), [0, 1]),
    "derived": lambda: pm.CustomDist("x", pm.LogitNormal("p"), dist=shifted),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=slow if at else ()) for at, name in enumerate(PYMC_PRIORS)]
)
def test_pymcs_priors_integrate_to_one_once_corrected(name):
    model = build(of_pymc(PYMC_PRIORS[name]))
    assert model.layout.normalisation.doubt is None
    assert log_integral(model) + model.layout.normalisation.correction == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    ("declare", "complaint"),
    [
        (lambda: pm.HalfFlat("x"), "'x' has the improper prior"),
        (lambda: pm.Potential("tilt", -(pm.Normal("x") ** 2)), "potential 'tilt'"),
        (lambda: pm.ICAR("x", PATH), "ICAR"),
        (lambda: pm.CustomDist("x", logp=lambda x: -(x**2), class_name="Normal"), "not known"),
        (lambda: pm.CustomDist("x", 0, dist=shifted, logp=lambda x, mu: -(x**2)), "not known"),
        (lambda: pm.GaussianRandomWalk("x", init_dist=pm.Flat.dist(), steps=2), "improper"),
        (lambda: pm.Normal("x", pm.Normal("m", shape=3), **SORTED), "unknown share"),
        (
            lambda: pm.Normal("x", pm.Normal("m"), default_transform=transforms.log, initval=1),
            "depends on other parameters",
        ),
    ],
)
def test_what_pymc_does_not_normalise_is_named(declare, complaint):
    with pm.Model() as model:
        declare()
        (doubt,) = pymc_model.describe(model, False).normalisation.doubts
    assert complaint in doubt


class OwnNormal(dist.Normal):
    def log_prob(self, value):
        return -(value**2)


def sampled(law, **options):
    return lambda: numpyro.sample("x", law, **options)


@pytest.mark.parametrize(
    ("model", "complaint"),
    [
        (sampled(dist.ImproperUniform(dist.constraints.positive, (), ())), "improper prior"),
        (sampled(dist.Normal().mask(False).expand([2]).to_event()), "is masked"),
        (sampled(OwnNormal()), "OwnNormal"),
        (numpyro.handlers.scale(sampled(dist.Normal()), 2.0), "is scaled"),
        (lambda: numpyro.factor("tilt", sampled(dist.Normal())()), "'tilt' is a factor"),
        (lambda: numpyro.sample("y", dist.Normal(), obs=sampled(dist.Normal())()), "on 'x'"),
        (numpyro.handlers.reparam(sampled(dist.VonMises(0, 1)), {"x": CircularReparam()}), None),
        (
            sampled(dist.TransformedDistribution(dist.Normal(), dist.transforms.ExpTransform())),
            None,
        ),
        (sampled(dist.TruncatedNormal(low=0).expand([2]).to_event()), None),
    ],
)
def test_only_what_numpyro_normalises_is_trusted(model, complaint):
    from rahmc_client.exporters import numpyro_model

    doubts = numpyro_model.describe(model, (), {}, False, {}, {}).normalisation.doubts
    assert [complaint in doubt for doubt in doubts] == [True] * bool(complaint)


def test_an_export_of_an_earlier_client_is_trusted_only_if_it_is_a_plain_function():
    def doubt(target):
        del target["normalisation"]
        return inspect_target(parse(target)).normalisation.doubt

    assert doubt(from_jax(lambda x: -(x**2), 0.0)) is None
    assert "earlier release" in doubt(from_numpyro(sampled(dist.Normal())))
