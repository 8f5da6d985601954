"""Problems of the reliability benchmark, split into the prior and likelihood that peers need.

The prior is a map from standard normals, and the likelihood is plain JAX.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jax.scipy.special import log_ndtr, logsumexp, ndtr

from benchmarks.reliability import fits
from benchmarks.reliability.answers import Problem

Values = dict[str, jax.Array]
normal = stats.norm.logpdf


@dataclass(frozen=True, eq=False)
class Split:
    problem: Problem
    dimension: int
    prior: Callable[[jax.Array], Values]
    likelihood: Callable[[Values], jax.Array]

    def log_likelihood(self, normals: jax.Array) -> jax.Array:
        return self.likelihood(self.prior(normals))

    def log_reference(self, normals: jax.Array) -> jax.Array:
        return -0.5 * normals @ normals

    def log_density(self, normals: jax.Array) -> jax.Array:
        return self.log_reference(normals) + self.log_likelihood(normals)

    @property
    def spread(self) -> np.ndarray:
        return np.ones(self.dimension)

    def starts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal((count, self.dimension))

    def draws(self, normals: np.ndarray) -> dict[str, np.ndarray]:
        """As one chain."""
        return {
            name: np.array(own)[None]
            for name, own in jax.vmap(self.prior)(jax.numpy.asarray(normals)).items()
        }


def _uniform(normals: jax.Array, lower: float, upper: float) -> jax.Array:
    return lower + (upper - lower) * ndtr(normals)


def _with_data(
    family: Callable[[np.random.Generator], Problem], seed: int, *names: str
) -> tuple[Problem, list[np.ndarray]]:
    problem = family(np.random.default_rng(seed))
    return problem, [np.asarray(problem.target["data"][name]) for name in names]


def variable_star(seed: int) -> Split:
    problem, (day, y) = _with_data(fits.variable_star, seed, "day", "y")

    def prior(z: jax.Array) -> Values:
        size = 2 * jnp.sqrt(-2 * log_ndtr(z[1]))
        return {"rate": _uniform(z[0], 0.01, 1), "size": size, "phase": fits.TURN * ndtr(z[2])}

    def likelihood(v: Values) -> jax.Array:
        return normal(y, v["size"] * jnp.cos(fits.TURN * v["rate"] * day - v["phase"]), 0.7).sum()

    return Split(problem, 3, prior, likelihood)


def two_tones(seed: int) -> Split:
    problem, (t, y) = _with_data(fits.two_tones, seed, "t", "y")
    return Split(
        problem,
        4,
        lambda z: {"rate": _uniform(z[:2], 0.3, 4), "size": z[2:]},
        lambda v: normal(y, v["size"] @ jnp.sin(v["rate"][:, None] * t), 0.7).sum(),
    )


def two_decays(seed: int) -> Split:
    problem, (t, y) = _with_data(fits.two_decays, seed, "t", "y")
    return Split(
        problem,
        4,
        lambda z: {"log_rate": _uniform(z[:2], -4, 3), "size": z[2:]},
        lambda v: normal(y, v["size"] @ jnp.exp(-jnp.exp(v["log_rate"])[:, None] * t), 0.05).sum(),
    )


def clusters(seed: int) -> Split:
    problem, (y, weights) = _with_data(fits.clusters, seed, "y", "weights")
    return Split(
        problem,
        3,
        lambda z: {"mean_": 4 * z},
        lambda v: logsumexp(normal(y[:, None], v["mean_"]) + np.log(weights), axis=1).sum(),
    )


def beacons(seed: int) -> Split:
    problem, (ranges, anchors) = _with_data(fits.beacons, seed, "ranges", "anchors")
    return Split(
        problem,
        8,
        lambda z: {"place": _uniform(z.reshape(4, 2), -5, 5)},
        lambda v: normal(ranges, jnp.linalg.norm(v["place"][:, None] - anchors, axis=2), 0.1).sum(),
    )


def robust_line(seed: int) -> Split:
    problem, (x, y) = _with_data(fits.robust_line, seed, "x", "y")
    return Split(
        problem,
        2,
        lambda z: {"line": _uniform(z, -6, 6)},
        lambda v: stats.cauchy.logpdf(y, v["line"][0] + v["line"][1] * x, 0.1).sum(),
    )


def wiggle_or_noise(seed: int) -> Split:
    problem, (squares, y) = _with_data(fits.wiggle_or_noise, seed, "squares", "y")

    def likelihood(v: Values) -> jax.Array:
        length, noise = jnp.exp(2 * v["logs"])
        covariance = jnp.exp(-squares / length / 2) + noise * np.eye(len(y))
        return jnp.asarray(stats.multivariate_normal.logpdf(y, 0 * y, covariance))

    return Split(problem, 2, lambda z: {"logs": _uniform(z, -3, 3)}, likelihood)


def sparse_regression(seed: int) -> Split:
    problem, (x, y) = _with_data(fits.sparse_regression, seed, "x", "y")

    def likelihood(v: Values) -> jax.Array:
        """The slab is the prior, and the spike's part in it is counted here."""
        b = v["b"]
        spikes = jnp.logaddexp(normal(b, 0, 0.02) - normal(b) + np.log(0.7), np.log(0.3))
        return normal(y, b @ x).sum() + spikes.sum()

    return Split(problem, 9, lambda z: {"b": z}, likelihood)


FAMILIES = {
    "period search": variable_star,
    "two frequencies": two_tones,
    "kinetics": two_decays,
    "mixture": clusters,
    "localisation": beacons,
    "robust line": robust_line,
    "Gaussian process": wiggle_or_noise,
    "variable selection": sparse_regression,
}
