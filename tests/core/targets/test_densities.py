"""Every density equals SciPy's: inside its support, on its edge and outside."""

from functools import partial

import numpy as np
import pytest
from scipy import special, stats

from rahmc_core.targets.expression.densities import DENSITIES
from tests.core.targets.expressions import (
    as_data,
    as_parameters,
    assert_gradients_match,
    numerical_gradient,
    value_and_gradient,
)

REAL, POSITIVE, SHARE = [-1.5, 0.4], [0.3, 1, 2.5, 40], [0, 0.2, 0.7, 1]
POINTS = [-30, -1, 0, 1e-9, 0.3, 1, 2.5, 200]
COUNTS = [-1, 0, 0.5, 1, 2, 5, 300]

LAWS = {
    "normal": (stats.norm, [POINTS, REAL, POSITIVE], [0.3, 1, 2]),
    "lognormal": (
        lambda loc, scale: stats.lognorm(scale, scale=np.exp(loc)),
        [POINTS, REAL, POSITIVE],
        [0.3, 1, 2],
    ),
    "exponential": (lambda rate: stats.expon(scale=1 / rate), [POINTS, POSITIVE], [0.3, 2]),
    "weibull": (
        lambda shape, scale: stats.weibull_min(shape, scale=scale),
        [POINTS, POSITIVE[:3], POSITIVE],
        [0.3, 1.5, 2],
    ),
}


def log_tail(law, tail, x, *arguments):
    return getattr(law(*arguments), tail.replace("ccdf", "sf"))(x)


# SciPy's density, a grid for each argument, and one ordinary point.
ELEMENTWISE = {
    "normal_logpdf": (stats.norm.logpdf, [POINTS, REAL, POSITIVE], [0.3, 1, 2]),
    "student_t_logpdf": (stats.t.logpdf, [POINTS, [*POSITIVE, 1e5], REAL, POSITIVE], [0, 3, 1, 2]),
    "cauchy_logpdf": (stats.cauchy.logpdf, [POINTS, REAL, POSITIVE], [0.3, 1, 2]),
    "laplace_logpdf": (stats.laplace.logpdf, [POINTS, REAL, POSITIVE], [0.3, 1, 2]),
    "lognormal_logpdf": (
        lambda x, loc, scale: stats.lognorm.logpdf(x, scale, scale=np.exp(loc)),
        [POINTS, REAL, POSITIVE],
        [0.3, 1, 2],
    ),
    "half_normal_logpdf": (
        lambda x, scale: stats.halfnorm.logpdf(x, scale=scale),
        [POINTS, POSITIVE],
        [0.3, 2],
    ),
    "exponential_logpdf": (
        lambda x, rate: stats.expon.logpdf(x, scale=1 / rate),
        [POINTS, POSITIVE],
        [0.3, 2],
    ),
    "gamma_logpdf": (
        lambda x, shape, rate: stats.gamma.logpdf(x, shape, scale=1 / rate),
        [POINTS, POSITIVE, POSITIVE],
        [0.3, 1, 2],
    ),
    "inverse_gamma_logpdf": (
        lambda x, shape, scale: stats.invgamma.logpdf(x, shape, scale=scale),
        [POINTS, POSITIVE, POSITIVE],
        [0.3, 3, 2],
    ),
    "weibull_logpdf": (
        lambda x, shape, scale: stats.weibull_min.logpdf(x, shape, scale=scale),
        [POINTS, POSITIVE, POSITIVE],
        [0.3, 1.5, 2],
    ),
    "von_mises_logpdf": (
        lambda x, loc, concentration: stats.vonmises.logpdf(x, concentration, loc),
        [POINTS, REAL, [*POSITIVE, 1e5]],
        [0.3, 1, 2],
    ),
    **{
        f"{name}_{tail}": (partial(log_tail, law, tail), grids, point)
        for name, (law, grids, point) in LAWS.items()
        for tail in ("logcdf", "logccdf")
    },
    "beta_logpdf": (stats.beta.logpdf, [POINTS, [*POSITIVE, 1e5], POSITIVE], [0.3, 1, 2.5]),
    "uniform_logpdf": (
        lambda x, lower, upper: stats.uniform.logpdf(x, lower, upper - lower),
        [POINTS, [-1, 0], [1, 3]],
        [0.3, -1, 2],
    ),
    "bernoulli_logpmf": (stats.bernoulli.logpmf, [COUNTS, SHARE], [0, 0.3]),
    "bernoulli_logit_logpmf": (
        lambda k, logit: stats.bernoulli.logpmf(k, special.expit(logit)),
        [COUNTS, REAL],
        [1, 0.3],
    ),
    "binomial_logpmf": (stats.binom.logpmf, [COUNTS, [0, 1, 5, 20_000], SHARE], [2, 5, 0.3]),
    "poisson_logpmf": (stats.poisson.logpmf, [COUNTS, [0, *POSITIVE]], [2, 0.3]),
    "poisson_log_logpmf": (
        lambda k, log_rate: stats.poisson.logpmf(k, np.exp(log_rate)),
        [COUNTS, REAL],
        [2, 0.3],
    ),
    "negative_binomial_logpmf": (
        lambda k, alpha, beta: stats.nbinom.logpmf(k, alpha, beta / (1 + beta)),
        [COUNTS, [*POSITIVE, 2e4], POSITIVE],
        [2, 3, 0.7],
    ),
}
ALONG_AXES = {
    "dirichlet_logpdf",
    "multi_normal_logpdf",
    "lkj_cholesky_logpdf",
    "categorical_logpmf",
}

both_ways = pytest.mark.parametrize("compute", [as_parameters, as_data])


def test_every_density_has_a_case():
    assert set(ELEMENTWISE) | ALONG_AXES == set(DENSITIES)


def call(name, arguments):
    """The text of a call, and its arguments by name."""
    values = {f"{name}{i}": np.asarray(value, float) for i, value in enumerate(arguments)}
    return f"{name}({', '.join(values)})", values


@both_ways
def test_values(compute):
    calls = [call(name, np.ix_(*grids)) for name, (_, grids, _) in ELEMENTWISE.items()]
    everything = {name: value for _, values in calls for name, value in values.items()}
    results = compute([text for text, _ in calls], everything)
    for (text, values), (reference, _, _), found in zip(
        calls, ELEMENTWISE.values(), results, strict=True
    ):
        expected = reference(*values.values())
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-10, err_msg=text)


def test_gradients():
    calls = {name: call(name, point) for name, (_, _, point) in ELEMENTWISE.items()}
    everything = {name: value for _, values in calls.values() for name, value in values.items()}
    _, gradient = value_and_gradient(" + ".join(text for text, _ in calls.values()), everything)
    for name, (_, values) in calls.items():
        counts = 2 if name == "binomial_logpmf" else int(name.endswith("logpmf"))
        fixed, moving = list(values.values())[:counts], dict(list(values.items())[counts:])

        def reference(name=name, fixed=fixed, **moving):
            return ELEMENTWISE[name][0](*fixed, *moving.values())

        assert_gradients_match(gradient, numerical_gradient(reference, moving))


@both_ways
def test_an_impossible_parameter_gives_nan(compute):
    texts = [
        *(f"{name}_logpdf(1, 0, bad)" for name in ["normal", "cauchy", "laplace", "lognormal"]),
        *(f"{name}_logpdf(1, bad)" for name in ["half_normal", "exponential"]),
        *(f"{name}_logpdf(0.5, bad, 1)" for name in ["gamma", "inverse_gamma", "beta"]),
        *(f"{name}_logpdf(0.5, 1, bad)" for name in ["gamma", "inverse_gamma", "beta"]),
        *(f"{name}_logpmf(0, bad)" for name in ["bernoulli", "poisson"]),
        "student_t_logpdf(0, bad, 0, 1)",
        "student_t_logpdf(0, 1, 0, bad)",
        "binomial_logpmf(0, 2, 1 - bad)",
        "negative_binomial_logpmf(1, bad, 1)",
        "negative_binomial_logpmf(1, 1, 5 * bad)",
        "dirichlet_logpdf([0.5, 0.5], [bad, 2])",
        "lkj_cholesky_logpdf(eye(2), bad)",
        "categorical_logpmf(0, [1 - bad, bad])",
    ]
    found = dict(zip(texts, compute(texts, {"bad": -0.4}), strict=True))
    assert [text for text in texts if not np.isnan(found[text])] == []


@both_ways
def test_limits_are_reached_without_cancellation(compute):
    texts = ["student_t_logpdf(1.5, huge, 0, 1)", "negative_binomial_logpmf(4, huge, huge / 3)"]
    expected = [stats.norm.logpdf(1.5), stats.poisson.logpmf(4, 3)]
    np.testing.assert_allclose(compute(texts, {"huge": 1e15}), expected, rtol=1e-12)


@both_ways
def test_dirichlet_and_categorical(compute):
    x = np.array([[0.2, 0.3, 0.5], [0, 0.4, 0.6], [0.2, 0.3, 0.6], [-0.1, 0.5, 0.6]])
    alpha, k = np.array([1, 0.5, 4]), np.array([0, 2, -1, 1.5, 4])
    vector, shared, one, rows = compute(
        [
            "dirichlet_logpdf(x, alpha)",
            "dirichlet_logpdf(x[0], 2)",
            "categorical_logpmf(k, x[1])",
            "categorical_logpmf(k[:, None], x[:2])",
        ],
        {"x": x, "alpha": alpha, "k": k},
    )
    inside = [stats.dirichlet.logpdf(row, alpha) for row in x[:2]]
    np.testing.assert_allclose(vector, [*inside, -np.inf, -np.inf])
    np.testing.assert_allclose(shared, stats.dirichlet.logpdf(x[0], [2, 2, 2]))
    expected = np.full((5, 2), -np.inf)
    for i, j in np.ndindex(2, 2):
        expected[i, j] = stats.multinomial.logpmf(np.arange(3) == k[i], 1, x[j])
    np.testing.assert_allclose(rows, expected)
    np.testing.assert_allclose(one, expected[:, 1])


@pytest.mark.parametrize("size", [3, 17], ids=["own_loop", "lapack"])
def test_multi_normal(size):
    rng = np.random.default_rng(size)
    values = {
        "x": rng.normal(size=(4, size)),
        "mu": rng.normal(size=(2, size)),
        "root": rng.normal(size=(2, size, size + 3)),
    }

    def reference(x, mu, root):
        pairs = zip(mu, root @ root.mT, strict=True)
        return np.stack([stats.multivariate_normal.logpdf(x, *pair) for pair in pairs], 1)

    batch = "multi_normal_logpdf(x[:, None], mu, root @ transpose(root, (0, 2, 1)))"
    single = "multi_normal_logpdf(x, mu[0], root[0] @ transpose(root[0]))"
    expected = reference(**values)
    for compute in (as_parameters, as_data):
        found = compute([batch, single], values)
        np.testing.assert_allclose(found[0], expected, rtol=1e-11)
        np.testing.assert_allclose(found[1], expected[:, 0], rtol=1e-11)
    _, gradient = value_and_gradient(f"sum({batch}) + sum({single})", values)
    for name, value in values.items():
        way = rng.normal(size=value.shape)

        def along(h, name=name, way=way):
            return (reference(**values | {name: values[name] + h * way}) * [2, 1]).sum()

        slope = {"h": (gradient[name] * way).sum()}
        assert_gradients_match(slope, numerical_gradient(along, {"h": 0}), 1e-5)


@both_ways
def test_lkj_cholesky(compute):
    """SciPy has no LKJ, but each row of the factor has a Dirichlet law for its squares."""
    rng = np.random.default_rng(1)
    factor = np.linalg.cholesky(np.corrcoef(rng.normal(size=(4, 9))))
    etas = np.array([0.5, 1, 3])

    def reference(eta):
        total = 0
        for i in range(1, 4):
            squares = factor[i, : i + 1] ** 2
            total += stats.dirichlet.logpdf(squares, [0.5] * i + [eta + (3 - i) / 2])
            # The Jacobian of squaring, shared between the two signs.
            total += np.log(abs(factor[i, :i])).sum()
        return total

    texts = [f"lkj_cholesky_logpdf({x}, eta)" for x in ["L", "2 * L", "transpose(L)", "-L"]]
    inside, *outside = compute(texts, {"L": factor, "eta": etas})
    np.testing.assert_allclose(inside, [reference(eta) for eta in etas], rtol=1e-12)
    assert np.isneginf(outside).all()
