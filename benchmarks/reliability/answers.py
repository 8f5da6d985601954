"""Exact answers by quadrature, and the distance of draws from them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

# 400 independent draws, the fewest that the verdict accepts, are further off once in a hundred.
MOST_DISTANCE = 0.08


class Law(NamedTuple):
    """A distribution function, at some points."""

    points: np.ndarray
    chances: np.ndarray

    @classmethod
    def of_classes(cls, weights: ArrayLike) -> "Law":
        """Of a variable that takes the values 0, 1, 2 and so on."""
        chances = np.cumsum(weights)
        return cls(0.5 + np.arange(len(chances)), chances / chances[-1])

    def distance(self, draws: np.ndarray) -> float:
        """Kolmogorov's."""
        seen = np.sort(draws, axis=None).searchsorted(self.points) / draws.size
        return float(abs(seen - self.chances).max())


class Problem(NamedTuple):
    target: dict[str, Any]
    laws: Mapping[tuple[str, int], Law]  # by a variable's name and the place of an entry in it
    log_z: float

    def distance(self, draws: Mapping[str, np.ndarray]) -> float:
        return max(
            law.distance(draws[name].reshape(*draws[name].shape[:2], -1)[..., entry])
            for (name, entry), law in self.laws.items()
        )


class Axis:
    """Equal cells, for the midpoint rule."""

    def __init__(self, lower: float, upper: float, cells: int) -> None:
        self.edges, width = np.linspace(lower, upper, cells + 1, retstep=True)
        self.points, self.log_width = self.edges[1:] - width / 2, float(np.log(width))
        self.bounds = {"lower": lower, "upper": upper}
        self.log_length = float(np.log(upper - lower))

    def law(self, log_density: np.ndarray, axis: int = 0) -> Law:
        """The marginal along one axis of a table."""
        others = tuple(set(range(log_density.ndim)) - {axis})
        return Law(self.edges[1:], softmax(log_density).sum(others).cumsum())


def integral(log_density: np.ndarray, *axes: Axis) -> float:
    return float(logsumexp(log_density)) + sum(axis.log_width for axis in axes)


def log_marginal(
    gram: np.ndarray, projection: np.ndarray, y: np.ndarray, noise: float
) -> np.ndarray:
    """log p(y) for y = X b + noise, with b standard normal, from X'X and X'y."""
    root = np.linalg.cholesky(np.eye(gram.shape[-1]) + gram / noise**2)
    explained = np.linalg.solve(root, projection[..., None] / noise**2)[..., 0]
    squares = y @ y / noise**2 - (explained**2).sum(-1)
    volume = np.log(np.einsum("...ii->...i", root)).sum(-1) + len(y) * np.log(noise)
    return -0.5 * (squares + len(y) * np.log(2 * np.pi)) - volume


def regression(columns: np.ndarray, y: np.ndarray, noise: float) -> np.ndarray:
    """`log_marginal`, for columns shaped (..., column, row)."""
    return log_marginal(columns @ columns.mT, columns @ y, y, noise)
