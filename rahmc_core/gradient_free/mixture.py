"""A mixture of Student's t densities: what is drawn from, and what is fitted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats, Ints, Vector, Vectors
from rahmc_core.gradient_free.shears import bent, straightened
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import Rows

Matrices = Float[np.ndarray, "component dimension dimension"]
ByComponent = Float[np.ndarray, "component count"]


def log_total(terms: np.ndarray) -> np.ndarray:
    """`logsumexp` over the first axis, at a fraction of SciPy's overhead."""
    top = np.nan_to_num(terms.max(0), neginf=0)
    return top + np.log(np.exp(terms - top).sum(0))


def normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max(0))
    return weights / weights.sum(0)


def root_of(covariances: Matrices) -> Matrices:
    """Cholesky's, of matrices that rounding may have left singular."""
    return np.linalg.cholesky(covariances * (1 + 1e-12 * np.eye(covariances.shape[-1])))


@packable("t_mixture")
class Mixture(NamedTuple):
    weight: Floats
    centre: Vectors
    root: Matrices  # of the scale matrix
    shears: Float[np.ndarray, "component shear 6"]  # its centre and scale hold after these
    freedom: float

    @classmethod
    def of(
        cls, weight: Floats, centre: Vectors, root: Matrices, shears: np.ndarray | None = None
    ) -> "Mixture":
        freedom = constants.FREEDOM + constants.FREEDOM_PER_DIMENSION * centre.shape[1]
        shears = np.zeros((len(weight), constants.MOST_SHEARS, 6)) if shears is None else shears
        return cls(weight / weight.sum(), centre, root, shears, freedom)

    @classmethod
    def joined(cls, parts: Sequence["Mixture"], shares: Sequence[float]) -> "Mixture":
        return cls.of(
            np.concatenate([s * part.weight for part, s in zip(parts, shares, strict=True)]),
            np.concatenate([part.centre for part in parts]),
            np.concatenate([part.root for part in parts]),
            np.concatenate([part.shears for part in parts]),
        )

    def take(self, rows: Rows) -> "Mixture":
        return Mixture.of(self.weight[rows], self.centre[rows], self.root[rows], self.shears[rows])

    def evened(self, share: float) -> "Mixture":
        """With this share spread evenly, so that light components get points too."""
        return self._replace(weight=(1 - share) * self.weight + share / len(self.weight))

    def reach(self) -> Vector:
        """How far from 0 its notable components spread, along each coordinate."""
        notable = self.weight >= constants.NOTABLE_SHARE * self.weight.max()
        return (abs(self.centre) + 2 * np.linalg.norm(self.root, axis=2))[notable].max(0)

    def distances(self, points: Vectors) -> ByComponent:
        """Squared and whitened."""
        squares, columns = np.empty((len(self.weight), len(points))), points.T.copy()
        for row, inverse in enumerate(np.linalg.inv(self.root)):
            straight = straightened(self.shears[row], columns.T).T
            whitened = inverse @ (straight - self.centre[row, :, None])
            squares[row] = np.einsum("dn,dn->n", whitened, whitened)
        return squares

    def terms(self, points: Vectors) -> ByComponent:
        """The log of each component's part of the density."""
        dimension, freedom = self.centre.shape[1], self.freedom
        constant = math.lgamma((freedom + dimension) / 2) - math.lgamma(freedom / 2)
        constant -= dimension / 2 * math.log(freedom * math.pi)
        tops = constant + np.log(self.weight) - np.linalg.slogdet(self.root)[1]
        return tops[:, None] - (freedom + dimension) / 2 * np.log1p(
            self.distances(points) / freedom
        )

    def log_density(self, points: Vectors) -> Floats:
        return log_total(self.terms(points))

    def draw(self, rng: np.random.Generator, count: int) -> Vectors:
        owners = rng.choice(len(self.weight), count, p=self.weight)
        scales = np.sqrt(self.freedom / rng.chisquare(self.freedom, count))
        return self._placed(
            owners, scales[:, None] * rng.standard_normal((count, self.centre.shape[1]))
        )

    def step(self, rng: np.random.Generator, points: Vectors, sizes: Floats) -> Vectors:
        """A Crank-Nicolson step within a component of each point, of a size from 0 to 1.

        It is reversible for the mixture, so it is accepted by the same ratio as a fresh draw is.
        """
        terms = self.terms(points)
        owners = (terms + rng.gumbel(size=terms.shape)).argmax(0)
        whitened = np.empty(points.shape)
        for row in np.unique(owners):
            offsets = straightened(self.shears[row], points[owners == row]) - self.centre[row]
            whitened[owners == row] = offsets @ np.linalg.inv(self.root[row]).T
        spread = rng.chisquare(self.freedom + points.shape[1], len(points))
        scales = sizes * np.sqrt((self.freedom + (whitened**2).sum(1)) / spread)
        noise = scales[:, None] * rng.standard_normal(points.shape)
        return self._placed(owners, np.sqrt(1 - sizes**2)[:, None] * whitened + noise)

    def _placed(self, owners: Ints, whitened: Vectors) -> Vectors:
        points = np.empty(whitened.shape)
        for row in np.unique(owners):
            straight = self.centre[row] + whitened[owners == row] @ self.root[row].T
            points[owners == row] = bent(self.shears[row], straight)
        return points
