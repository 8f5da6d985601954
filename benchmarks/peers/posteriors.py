"""Posteriors with one mode, each written as a user of each library would write it.

The seed makes the data. Those of the eight schools are Rubin's (1981), whatever the seed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from rahmc_client import expression

REAL: dict[str, Any] = {}
POSITIVE = {"lower": 0}


class Posterior(NamedTuple):
    target: dict[str, Any]
    in_numpyro: Callable[[], None]
    in_pymc: Callable[[Any], None]  # is given the module, which is slow to import


def normals(name: str, count: int) -> Any:
    return numpyro.sample(name, dist.Normal().expand([count]))


def schools(seed: int = 0) -> Posterior:
    y, se = np.array([[28.0, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18]])

    def in_numpyro() -> None:
        mu, tau = numpyro.sample("mu", dist.Normal(0, 5)), numpyro.sample("tau", dist.HalfCauchy(5))
        numpyro.sample("y", dist.Normal(mu + tau * normals("z", 8), se), obs=y)

    def in_pymc(pm: Any) -> None:
        effects = pm.HalfCauchy("tau", 5) * pm.Normal("z", shape=8)
        pm.Normal("y", pm.Normal("mu", 0, 5) + effects, se, observed=y)

    target = expression(
        "normal_logpdf(mu, 0, 5) + cauchy_logpdf(tau, 0, 5) + sum(normal_logpdf(z, 0, 1))"
        " + sum(normal_logpdf(y, mu + tau * z, se))",
        {"mu": REAL, "tau": POSITIVE, "z": {"shape": [8]}},
        {"y": y, "se": se},
    )
    return Posterior(target, in_numpyro, in_pymc)


def logistic(seed: int = 0, rows: int = 1000, columns: int = 20) -> Posterior:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, columns))
    y = (x @ rng.normal(0, 0.3, columns) > rng.logistic(size=rows)).astype(int)

    def in_numpyro() -> None:
        numpyro.sample("y", dist.Bernoulli(logits=x @ normals("b", columns)), obs=y)

    def in_pymc(pm: Any) -> None:
        pm.Bernoulli("y", logit_p=x @ pm.Normal("b", shape=columns), observed=y)

    target = expression(
        "sum(normal_logpdf(b, 0, 1)) + sum(bernoulli_logit_logpmf(y, x @ b))",
        {"b": {"shape": [columns]}},
        {"x": x, "y": y},
    )
    return Posterior(target, in_numpyro, in_pymc)


def robust(seed: int = 0) -> Posterior:
    """Student's t errors, and predictors with a correlation of 0.8."""
    rng = np.random.default_rng(seed)
    x = 0.5 * rng.normal(size=(200, 6)) + rng.normal(size=(200, 1))
    y = x @ rng.normal(size=6) + rng.standard_t(4, 200)

    def in_numpyro() -> None:
        sigma = numpyro.sample("sigma", dist.Exponential(1))
        numpyro.sample("y", dist.StudentT(4, x @ normals("b", 6), sigma), obs=y)

    def in_pymc(pm: Any) -> None:
        sigma = pm.Exponential("sigma", 1)
        pm.StudentT("y", nu=4, mu=x @ pm.Normal("b", shape=6), sigma=sigma, observed=y)

    target = expression(
        "sum(normal_logpdf(b, 0, 1)) + exponential_logpdf(sigma, 1)"
        " + sum(student_t_logpdf(y, 4, x @ b, sigma))",
        {"b": {"shape": [6]}, "sigma": POSITIVE},
        {"x": x, "y": y},
    )
    return Posterior(target, in_numpyro, in_pymc)


def grouped_counts(seed: int = 0) -> Posterior:
    rng = np.random.default_rng(seed)
    group = rng.integers(50, size=300)
    y = rng.poisson(np.exp(rng.normal(0.5, 0.4, 50)[group]))

    def in_numpyro() -> None:
        mu, tau = numpyro.sample("mu", dist.Normal()), numpyro.sample("tau", dist.HalfNormal())
        numpyro.sample("y", dist.Poisson(jnp.exp(mu + tau * normals("z", 50)[group])), obs=y)

    def in_pymc(pm: Any) -> None:
        effects = pm.HalfNormal("tau") * pm.Normal("z", shape=50)[group]
        pm.Poisson("y", pm.math.exp(pm.Normal("mu") + effects), observed=y)

    target = expression(
        "normal_logpdf(mu, 0, 1) + half_normal_logpdf(tau, 1) + sum(normal_logpdf(z, 0, 1))"
        " + sum(poisson_log_logpmf(y, mu + tau * z[group]))",
        {"mu": REAL, "tau": POSITIVE, "z": {"shape": [50]}},
        {"group": group, "y": y},
    )
    return Posterior(target, in_numpyro, in_pymc)


def volatility(seed: int = 0) -> Posterior:
    """Returns whose log scale is a random walk."""
    rng = np.random.default_rng(seed)
    y = rng.normal(0, np.exp(np.cumsum(rng.normal(0, 0.15, 100))))

    def in_numpyro() -> None:
        walk = numpyro.sample("tau", dist.HalfNormal(0.3)) * jnp.cumsum(normals("z", 100))
        numpyro.sample("y", dist.Normal(0, jnp.exp(walk)), obs=y)

    def in_pymc(pm: Any) -> None:
        walk = pm.HalfNormal("tau", 0.3) * pm.Normal("z", shape=100).cumsum()
        pm.Normal("y", 0, pm.math.exp(walk), observed=y)

    target = expression(
        "half_normal_logpdf(tau, 0.3) + sum(normal_logpdf(z, 0, 1))"
        " + sum(normal_logpdf(y, 0, exp(tau * cumsum(z))))",
        {"tau": POSITIVE, "z": {"shape": [100]}},
        {"y": y},
    )
    return Posterior(target, in_numpyro, in_pymc)


def radon(seed: int = 0) -> Posterior:
    """The shape of Gelman and Hill's radon data: 85 counties of very unequal size, centred."""
    rng = np.random.default_rng(seed)
    county = rng.choice(85, 919, p=rng.dirichlet(np.full(85, 0.8)))
    floor = 1.0 * (rng.random(919) < 0.17)
    y = rng.normal(rng.normal(1.5, 0.33, 85)[county] - 0.7 * floor, 0.75)

    def in_numpyro() -> None:
        mu, b = (numpyro.sample(name, dist.Normal(0, 5)) for name in ("mu", "b"))
        tau, sigma = (numpyro.sample(name, dist.HalfNormal()) for name in ("tau", "sigma"))
        a = numpyro.sample("a", dist.Normal(mu, tau).expand([85]))
        numpyro.sample("y", dist.Normal(a[county] + b * floor, sigma), obs=y)

    def in_pymc(pm: Any) -> None:
        a = pm.Normal("a", pm.Normal("mu", 0, 5), pm.HalfNormal("tau"), shape=85)
        pm.Normal("y", a[county] + pm.Normal("b", 0, 5) * floor, pm.HalfNormal("sigma"), observed=y)

    target = expression(
        "normal_logpdf(mu, 0, 5) + normal_logpdf(b, 0, 5) + half_normal_logpdf(tau, 1)"
        " + half_normal_logpdf(sigma, 1) + sum(normal_logpdf(a, mu, tau))"
        " + sum(normal_logpdf(y, a[county] + b * storey, sigma))",
        {"mu": REAL, "b": REAL, "tau": POSITIVE, "sigma": POSITIVE, "a": {"shape": [85]}},
        {"county": county, "storey": floor, "y": y},
    )
    return Posterior(target, in_numpyro, in_pymc)


def centred_volatility(seed: int = 0) -> Posterior:
    """The random walk itself is the parameter."""
    rng = np.random.default_rng(seed)
    y = rng.normal(0, np.exp(np.cumsum(rng.normal(0, 0.3, 100))))

    def in_numpyro() -> None:
        tau = numpyro.sample("tau", dist.HalfNormal(0.3))
        walk = numpyro.sample("h", dist.GaussianRandomWalk(tau, 100))
        numpyro.sample("y", dist.Normal(0, jnp.exp(walk)), obs=y)

    def in_pymc(pm: Any) -> None:
        tau = pm.HalfNormal("tau", 0.3)
        walk = pm.GaussianRandomWalk("h", 0, tau, init_dist=pm.Normal.dist(0, tau), steps=99)
        pm.Normal("y", 0, pm.math.exp(walk), observed=y)

    target = expression(
        "half_normal_logpdf(tau, 0.3) + normal_logpdf(h[0], 0, tau)"
        " + sum(normal_logpdf(h[1:], h[:-1], tau)) + sum(normal_logpdf(y, 0, exp(h)))",
        {"tau": POSITIVE, "h": {"shape": [100]}},
        {"y": y},
    )
    return Posterior(target, in_numpyro, in_pymc)


def dirichlet_process(seed: int = 0) -> Posterior:
    """A mixture of up to 8 normals with weights from a broken stick, on three clusters."""
    rng = np.random.default_rng(seed)
    y = rng.normal(rng.choice([-3.0, 0, 4], 100, p=[0.3, 0.5, 0.2]), 0.7)

    def in_numpyro() -> None:
        v = numpyro.sample("v", dist.Beta(1, 1.5).expand([7]))
        weights = jnp.append(v, 1) * jnp.append(1, jnp.cumprod(1 - v))
        mu = numpyro.sample("mu", dist.Normal(0, 4).expand([8]))
        parts = dist.Normal(mu, numpyro.sample("sigma", dist.Exponential(1)))
        numpyro.sample("y", dist.MixtureSameFamily(dist.Categorical(weights), parts), obs=y)

    def in_pymc(pm: Any) -> None:
        v, join = pm.Beta("v", 1, 1.5, shape=7), pm.math.concatenate
        weights = join([v, [1]]) * join([[1], (1 - v).cumprod()])
        mu, sigma = pm.Normal("mu", 0, 4, shape=8), pm.Exponential("sigma", 1)
        pm.NormalMixture("y", weights, mu, sigma, observed=y)

    target = expression(
        "sum(beta_logpdf(v, 1, 1.5)) + sum(normal_logpdf(mu, 0, 4)) + exponential_logpdf(sigma, 1)"
        " + sum(logsumexp(_log_weights[:, None] + normal_logpdf(y, mu[:, None], sigma), axis=0))",
        {"v": {"shape": [7], "lower": 0, "upper": 1}, "mu": {"shape": [8]}, "sigma": POSITIVE},
        {"y": y},
        {"_log_weights": "concatenate([log(v), 0]) + concatenate([0, cumsum(log1p(-v))])"},
    )
    return Posterior(target, in_numpyro, in_pymc)


def network(seed: int = 0) -> Posterior:
    """Three inputs and nine hidden units: 46 weights."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(3, 80))
    y = rng.normal(np.sin(x[0]) + 0.5 * x[1] * x[2], 0.3)
    shapes = {"w": [9, 3], "b": [9, 1], "v": [9], "c": []}

    def in_numpyro() -> None:
        w, b, v, c = (numpyro.sample(name, dist.Normal().expand(s)) for name, s in shapes.items())
        numpyro.sample("y", dist.Normal(c + v @ jnp.tanh(w @ x + b), 0.3), obs=y)

    def in_pymc(pm: Any) -> None:
        w, b, v, c = (pm.Normal(name, shape=tuple(shape)) for name, shape in shapes.items())
        pm.Normal("y", c + v @ pm.math.tanh(w @ x + b), 0.3, observed=y)

    target = expression(
        " + ".join(f"sum(normal_logpdf({name}, 0, 1))" for name in shapes)
        + " + sum(normal_logpdf(y, c + v @ tanh(w @ x + b), 0.3))",
        {name: {"shape": shape} for name, shape in shapes.items()},
        {"x": x, "y": y},
    )
    return Posterior(target, in_numpyro, in_pymc)


POSTERIORS: dict[str, Callable[..., Posterior]] = {
    "eight schools": schools,
    "logistic regression": logistic,
    "robust regression": robust,
    "grouped counts": grouped_counts,
    "volatility": volatility,
    "radon, centred": radon,
    "volatility, centred": centred_volatility,
}
