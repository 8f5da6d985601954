"""Every continuous distribution of PyMC and NumPyro, as a prior and as a likelihood."""

import inspect
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpyro.infer.util import potential_energy

from rahmc_client import from_numpyro, from_pymc
from tests.own_models import build

pytestmark = pytest.mark.slow

DOCS = (Path(__file__).parents[2] / "docs" / "models.md").read_text()
LISTED = set(re.findall(r"`(\w+)`", DOCS.partition("## Distributions")[2].partition("\n## ")[0]))
COV, PATH = np.array([[1, 0.3], [0.3, 2]]), np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
POINTS = np.linspace(0, 3, 7)


def by_name(groups):
    return {name: arguments for names, arguments in groups.items() for name in names.split()}


# Each takes a positive parameter near 1, and gives the arguments.
PYMC = by_name(
    {
        "Flat HalfFlat": lambda a: (),
        "HalfNormal Exponential HalfCauchy ChiSquared": lambda a: (a,),
        "Normal LogNormal Cauchy Laplace Logistic Gumbel Moyal LogitNormal VonMises Beta Gamma "
        "Kumaraswamy InverseGamma Weibull Pareto Wald HalfStudentT": lambda a: (a, a + 1),
        "Uniform": lambda a: (-a, a + 2),
        "Triangular": lambda a: (-a, a + 2, a),
        "ExGaussian": lambda a: {"mu": a, "sigma": a, "nu": a + 1},
        "StudentT": lambda a: {"nu": a + 2, "mu": a, "sigma": a},
        "SkewNormal": lambda a: {"alpha": a, "mu": a, "sigma": a},
        "SkewStudentT": lambda a: {"a": a + 1, "b": a + 2, "mu": a, "sigma": a},
        "AsymmetricLaplace": lambda a: {"kappa": a, "mu": a, "b": a},
        "Rice": lambda a: {"nu": a, "sigma": a + 1},
        "TruncatedNormal": lambda a: {"mu": a, "sigma": a, "lower": 0, "upper": 5},
        "Truncated": lambda a: {"dist": pm.Logistic.dist(a, a), "lower": 0, "upper": 5},
        "Censored": lambda a: (pm.Normal.dist(a, a), -3, 0.9),
        "OrderedProbit": lambda a: (a, pt.stack([-a, a + 1])),
        "Interpolated": lambda a: (POINTS, 1 + POINTS),
        "PolyaGamma": lambda a: (1, a),
        "Dirichlet": lambda a: (a * np.arange(1, 4),),
        "StickBreakingWeights": lambda a: (a, 2),
        "MvNormal": lambda a: (a * np.ones(2), a * COV),
        "MvStudentT": lambda a: {"nu": a + 2, "mu": a * np.ones(2), "scale": a * COV},
        "MatrixNormal": lambda a: {"mu": a * COV, "rowcov": a * COV, "colcov": COV},
        "KroneckerNormal": lambda a: {"mu": a * np.ones(4), "covs": [a * COV, COV], "sigma": a},
        "ZeroSumNormal": lambda a: {"sigma": a, "shape": 3},
        "LKJCorr": lambda a: (3, 2.0),
        "LKJCholeskyCov": lambda a: {"n": 2, "eta": 2.0, "sd_dist": pm.Exponential.dist(a)},
        "CAR": lambda a: {"mu": a * np.ones(3), "W": PATH, "alpha": 0.5, "tau": a},
        "ICAR": lambda a: {"W": PATH, "sigma": a},
        "Wishart": lambda a: (4, a * COV),
        "NormalMixture": lambda a: ([0.3, 0.7], pt.stack([a, -a]), a),
        "Mixture": lambda a: ([0.3, 0.7], [pm.Normal.dist(a), pm.Laplace.dist(0, a)]),
        "HurdleGamma HurdleLogNormal": lambda a: (0.7, a, a + 1),
        "GaussianRandomWalk": lambda a: {"sigma": a, "init_dist": pm.Normal.dist(), "steps": 3},
        "AR": lambda a: {"rho": [a / 3], "sigma": a, "init_dist": pm.Normal.dist(), "steps": 3},
        "GARCH11": lambda a: {
            "omega": a,
            "alpha_1": 0.2,
            "beta_1": 0.3,
            "initial_vol": a,
            "steps": 3,
        },
    }
)
PRIOR_ONLY = {"Flat", "HalfFlat", "LKJCholeskyCov", "LKJCorr", "ImproperUniform"}
LIKELIHOOD_ONLY = {"Censored", "OrderedProbit", "ProjectedNormal", "HurdleGamma", "HurdleLogNormal"}
LIKELIHOOD_ONLY |= {f"{side}CensoredDistribution" for side in ("Left", "Right")}

NUMPYRO = by_name(
    {
        "HalfNormal HalfCauchy Exponential Chi2": lambda a: (a,),
        "Normal LogNormal Cauchy Laplace SoftLaplace Logistic Gumbel VonMises Beta Gamma Gompertz "
        "Kumaraswamy InverseGamma Weibull Pareto Levy": lambda a: (a, a + 1),
        "Uniform": lambda a: (-a, a + 2),
        "LogUniform": lambda a: (a / 4, a + 4),
        "BetaProportion": lambda a: (a / (1 + a), a + 2),
        "StudentT AsymmetricLaplace Dagum": lambda a: (a + 2, a, a),
        "AsymmetricLaplaceQuantile": lambda a: (a, a, 0.3),
        "RelaxedBernoulliLogits": lambda a: (a, a),
        "TruncatedNormal TruncatedCauchy": lambda a: {"loc": a, "low": 0.0, "high": 5.0},
        "LeftTruncatedDistribution RightTruncatedDistribution": lambda a: (dist.Normal(a), 1.0),
        "TwoSidedTruncatedDistribution": lambda a: (dist.Normal(a), 0.0, 5.0),
        "LeftCensoredDistribution RightCensoredDistribution": lambda a: (dist.Normal(a), True),
        "LowerTruncatedPowerLaw": lambda a: (-1 - a, 0.5),
        "DoublyTruncatedPowerLaw": lambda a: (-1 - a, 0.5, 5.0),
        "LeftTruncatedGamma RightTruncatedGamma": lambda a: (dist.Gamma(2.0, a), 1.0),
        "TwoSidedTruncatedGamma": lambda a: (dist.Gamma(2.0, a), 0.5, 5.0),
        "HurdleGamma HurdleLogNormal": lambda a: (0.3, a, a + 1),
        "TruncatedPolyaGamma": lambda a: (),
        "FoldedDistribution": lambda a: (dist.Normal(a),),
        "ImproperUniform": lambda a: (dist.constraints.positive, (), ()),
        "Dirichlet ProjectedNormal": lambda a: (a * jnp.arange(1, 4),),
        "MultivariateNormal": lambda a: (a * jnp.ones(2), a * COV),
        "MultivariateStudentT": lambda a: (a + 2, a * jnp.ones(2), a * np.tril(COV)),
        "LowRankMultivariateNormal": lambda a: (a * jnp.ones(2), a * COV[:, :1], a * jnp.ones(2)),
        "MatrixNormal": lambda a: (a * COV, a * np.tril(COV), np.tril(COV)),
        "CirculantNormal": lambda a: (a * jnp.ones(3), a * jnp.array([2, 0.5, 0.5])),
        "ZeroSumNormal": lambda a: (a, (3,)),
        "LKJ LKJCholesky": lambda a: (3, a),
        "Wishart WishartCholesky InverseWishart InverseWishartCholesky": lambda a: (a + 3, a * COV),
        "CAR": lambda a: (a * jnp.ones(3), 0.5, a, PATH * 1.0),
        "GaussianRandomWalk": lambda a: (a, 3),
        "GaussianStateSpace": lambda a: (3, COV / 3, a * COV),
        "EulerMaruyama": lambda a: (POINTS, lambda x, t: (-a * x, a), dist.Normal()),
        "GaussianCopula": lambda a: (dist.Normal(a), jnp.array([[1, 0.3], [0.3, 1]])),
        "GaussianCopulaBeta": lambda a: (a, a + 1, jnp.array([[1, 0.3], [0.3, 1]])),
        "SineSkewed": lambda a: (dist.VonMises(a, a).expand([1]).to_event(1), jnp.array([0.3])),
        "SineBivariateVonMises": lambda a: (a, a, a, a + 1, 0.3),
        "MixtureSameFamily": lambda a: (dist.Categorical(COV[0] / 1.3), dist.Normal(a * COV[0])),
        "MixtureGeneral": lambda a: (
            dist.Categorical(COV[0] / 1.3),
            [dist.Normal(a), dist.Cauchy(a)],
        ),
    }
)


def called(function, arguments, *first, **more):
    if isinstance(arguments, dict):
        return function(*first, **arguments, **more)
    return function(*first, *arguments, **more)


def assert_agrees(target, theirs):
    """`theirs` gives the library's density and gradient at a flat position."""
    model = build(target)
    position = np.random.default_rng(0).uniform(0.01, 0.2, model.layout.dimension)
    lp, gradient = jax.jit(model.value_and_grad)(position, model.data)
    expected = theirs(position, model.spans)
    assert np.isfinite(lp)
    np.testing.assert_allclose(np.append(lp, gradient), np.append(*expected), rtol=1e-6, atol=1e-7)


def test_no_distribution_is_left_out():
    continuous = {*pm.distributions.continuous.__all__, *pm.distributions.multivariate.__all__}
    discrete = {"Multinomial", "DirichletMultinomial", "OrderedMultinomial", "WishartBartlett"}
    assert continuous - discrete <= PYMC.keys() | LISTED
    modules = ("continuous", "directional", "truncated", "copula")
    classes = {
        name
        for name, kind in inspect.getmembers(dist, inspect.isclass)
        if kind.__module__.rpartition(".")[2] in modules
    }
    assert classes <= NUMPYRO.keys() | LISTED


@pytest.mark.parametrize("name", sorted(PYMC.keys() - LISTED))
def test_pymc(name, monkeypatch):
    monkeypatch.setattr("rahmc_client.exporters.pymc_model.seed_count", lambda shapes: 2)
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), pm.Model() as model:
        law, arguments = getattr(pm, name), PYMC[name](pm.LogNormal("a"))
        if name not in LIKELIHOOD_ONLY:
            called(law, arguments, "x")
        if name not in PRIOR_ONLY:
            example = called(law.dist, PYMC[name](pt.constant(1.0, dtype="float64")))
            value = pm.distributions.distribution.support_point(example).eval()
            value = np.asarray(value) * (1.3 if name == "Pareto" else 1)
            called(law, arguments, "y", observed=0.9 if name == "Censored" else value)
        target, start = from_pymc(), model.initial_point()

        logp = model.compile_logp()

        def theirs(position, spans):
            def at(flat):
                pairs = zip(start.items(), spans.values(), strict=True)
                return logp({key: flat[span].reshape(own.shape) for (key, own), span in pairs})

            # PyTensor does not finish rewriting the gradient of some, such as a random walk's.
            steps = 1e-5 * np.eye(len(position))
            return at(position), [(at(position + h) - at(position - h)) / 2e-5 for h in steps]

        if name == "VonMises":  # its angle is held within one turn, so only the rest is alike
            return assert_agrees(from_pymc(pymc_von_mises_likelihood()), von_mises_density)
        assert_agrees(target, theirs)


def pymc_von_mises_likelihood():
    with pm.Model(model=None) as model:
        pm.VonMises("y", 0, pm.math.exp(pm.Flat("a")), observed=0.5)
    return model


def von_mises_density(position, spans):
    def log_density(a):
        return jax.scipy.stats.vonmises.logpdf(0.5, jnp.exp(a[0]))

    return jax.value_and_grad(log_density)(position)


@pytest.mark.parametrize("name", sorted(NUMPYRO.keys() - LISTED))
def test_numpyro(name, monkeypatch):
    if not hasattr(dist, name):
        pytest.skip("this NumPyro lacks it")
    monkeypatch.setattr("rahmc_client.exporters.numpyro_model.seed_count", lambda shapes: 2)

    def law(a):
        return called(getattr(dist, name), NUMPYRO[name](a))

    circular = "VonMises" in name or name == "SineSkewed"

    def model():
        own = law(numpyro.sample("a", dist.LogNormal()))
        support = law(1.0).support
        if name not in LIKELIHOOD_ONLY and not circular:
            numpyro.sample("x", own)
        if name not in PRIOR_ONLY:
            value = support.feasible_like(jnp.zeros(own.shape()))
            numpyro.sample("y", own, obs=value)

    def theirs(position, spans):
        def free(a):
            return dist.biject_to(law(a).support).inv(
                law(a).support.feasible_like(jnp.zeros(law(a).shape()))
            )

        start = {"a": jnp.zeros(()), "x": jax.eval_shape(free, 1.0) if "x" in spans else None}

        def log_density(flat):
            point = {key: flat[span].reshape(start[key].shape) for key, span in spans.items()}
            return -potential_energy(model, (), {}, point)

        return jax.jit(jax.value_and_grad(log_density))(position)

    assert_agrees(from_numpyro(model), theirs)
