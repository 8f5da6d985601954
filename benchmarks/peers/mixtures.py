"""Targets with several modes of known weight. Each has one unconstrained parameter, `q`."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from scipy import stats

from rahmc_client import builtin, expression
from rahmc_core.runtime.arrays import Array
from rahmc_core.runtime.model import Model
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model

Label = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Mixture:
    target: dict[str, Any]
    weights: np.ndarray
    label: Label  # the mode of each row of draws
    # The standard deviations of a Gaussian at the origin that covers every mode. Peers start
    # from it, and temper toward it.
    spread: np.ndarray

    @cached_property
    def model(self) -> Model:
        return build_model(Job.model_validate({"target": self.target}).target)

    def log_density(self, position: jax.Array) -> Array:
        """The code that rahmc runs, so that no sampler has a cheaper gradient than another."""

        def both(at: tuple[jax.Array], along: tuple[jax.Array]) -> tuple[Array, Array]:
            value, gradient = self.model.value_and_grad(at[0], self.model.data)
            return value, gradient @ along[0]

        density = jax.custom_jvp(lambda at: self.model.value_and_grad(at, self.model.data)[0])
        density.defjvp(both)
        return density(position)

    def log_reference(self, position: jax.Array) -> jax.Array:
        return -0.5 * ((position / self.spread) ** 2).sum()

    def starts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.spread * rng.standard_normal((count, len(self.spread)))

    def error(self, draws: np.ndarray) -> float:
        """The largest gap between a mode's share of the draws and its weight."""
        labels = self.label(draws.reshape(-1, len(self.spread)))
        shares = np.bincount(labels, minlength=len(self.weights)) / len(labels)
        return float(abs(shares - self.weights).max())


def nearest(centres: np.ndarray) -> Label:
    """Looks at as many leading coordinates as the centres have."""
    halves = (centres**2).sum(1) / 2
    return lambda draws: (draws[:, : centres.shape[1]] @ centres.T - halves).argmax(1)


def gaussians(means: Any, covariances: Any, weights: Any, spread: float) -> Mixture:
    means, covariances, weights = map(np.array, (means, covariances, weights))
    target = builtin("gaussian_mixture", means=means, covariances=covariances, weights=weights)
    return Mixture(target, weights, nearest(means), np.full(means.shape[1], spread))


def scattered() -> Mixture:
    rng = np.random.default_rng(1)
    grid = np.array(list(itertools.product([-6.0, 0, 6], repeat=2)))
    means, widths = grid + rng.uniform(-1.5, 1.5, grid.shape), rng.uniform(0.05, 0.3, 9)
    return gaussians(means, widths**2, rng.permutation(np.arange(2, 11)) / 54, 6)


def unequal_widths() -> Mixture:
    return gaussians(np.outer([-3, 3], np.ones(10)), [0.4**2, 1], [0.35, 0.65], 4)


def rotated() -> Mixture:
    rng = np.random.default_rng(2)
    axes = stats.ortho_group.rvs(32, 2, random_state=rng) * np.geomspace(0.2, 1, 32)
    return gaussians(rng.normal(0, 2, (2, 32)), axes @ axes.mT, [0.6, 0.4], 3)


def heavy_tails() -> Mixture:
    centres = np.random.default_rng(3).normal(0, 12, (3, 5))
    weights = np.array([0.15, 0.3, 0.55])
    target = expression(
        "logsumexp(log(w) + sum(student_t_logpdf(q, 4, centres, widths), axis=1))",
        {"q": {"shape": [5]}},
        {"w": weights, "centres": centres, "widths": [[0.3], [1], [0.6]]},
    )
    return Mixture(target, weights, nearest(centres), np.full(5, 15.0))


def bananas() -> Mixture:
    """Each bends away from the other, by a shear that keeps its mass."""
    weights, side = np.array([0.4, 0.6]), np.array([[-1.0], [1.0]])
    target = expression(
        "logsumexp(log(w) + sum(normal_logpdf(q[:4], side * (3 + q[4:]**2 / 2), 0.5), axis=1))"
        " + sum(normal_logpdf(q[4:], 0, 1))",
        {"q": {"shape": [8]}},
        {"w": weights, "side": side},
    )
    return Mixture(target, weights, nearest(side * np.ones(4)), np.full(8, 4.0))


def label_switching() -> Mixture:
    """Three means and three log scales. By symmetry, every order of the means weighs the same."""
    rng = np.random.default_rng(4)
    y = np.concatenate([rng.normal(at, width, 30) for at, width in [(-4, 1), (0, 0.5), (5, 1.5)]])
    spread = np.repeat([5.0, 1.0], 3)
    target = expression(
        "sum(logsumexp(normal_logpdf(y[:, None], q[:3], exp(q[3:])), axis=1))"
        " + sum(normal_logpdf(q, 0, spread))",
        {"q": {"shape": [6]}},
        {"y": y, "spread": spread},
    )
    orders = np.array(list(itertools.permutations([-1.0, 0, 1])))
    return Mixture(target, np.full(6, 1 / 6), nearest(orders), spread)


MIXTURES = {
    "nine scattered": scattered,
    "unequal widths": unequal_widths,
    "rotated": rotated,
    "heavy tails": heavy_tails,
    "bananas": bananas,
    "label switching": label_switching,
}
