"""Gaussians and their mixtures, with any means and covariances."""

import math
from abc import abstractmethod
from typing import ClassVar, NamedTuple, Self, cast

import numpy as np
from pydantic import Field, model_validator

from rahmc_core.spec.arrays import Array
from rahmc_core.spec.targets import ExpressionTarget
from rahmc_core.targets.builtin.base import Builtin, Dimension


class Components(NamedTuple):
    means: np.ndarray
    # Shaped (count, 1) for variances, (count, dim) for diagonals, or (count, dim, dim).
    covariances: np.ndarray
    weights: np.ndarray | None = None

    @property
    def probabilities(self) -> np.ndarray:
        weights = np.ones(len(self.means)) if self.weights is None else self.weights
        relative = weights / weights.max()
        return relative / relative.sum()


class Gaussians(Builtin):
    @abstractmethod
    def components(self) -> Components: ...

    def expression(self) -> ExpressionTarget:
        parts = self.components()
        data = {"means": parts.means, "covariances": parts.covariances, "p": parts.probabilities}
        if parts.covariances.ndim == 3:
            return self._target("log(p) + multi_normal_logpdf(q, means, covariances)", **data)
        if parts.covariances.shape[1] > 1:
            distance = "sum((q - means)**2 * (-0.5 / covariances), axis=1)"
        else:
            distance = "sum((q - means)**2, axis=1) * (-0.5 / covariances[:, 0])"
        offset = f"log(p) - {self.dimension / 2} * mean(log(2 * pi * covariances), axis=1)"
        return self._target(f"{offset} + {distance}", **data)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        parts = self.components()
        labels = rng.choice(len(parts.means), count, p=parts.probabilities)
        noise = rng.standard_normal((count, self.dimension))
        if parts.covariances.ndim == 2:
            return parts.means[labels] + noise * np.sqrt(parts.covariances[labels])
        for label, factor in enumerate(np.linalg.cholesky(parts.covariances)):
            noise[labels == label] = noise[labels == label] @ factor.T
        return parts.means[labels] + noise


def _positive_definite(matrices: np.ndarray) -> bool:
    scale = abs(np.diagonal(matrices, axis1=-2, axis2=-1))
    if (abs(matrices - matrices.mT) > 1e-8 * (scale[..., None] + scale[..., None, :])).any():
        return False
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrices)).all())
    except np.linalg.LinAlgError:
        return False


def _check_covariance(name: str, covariance: np.ndarray, dim: int) -> None:
    if covariance.shape not in [(), (dim,), (dim, dim)]:
        raise ValueError(
            f"{name} has shape {list(covariance.shape)}: give one variance, {dim} variances, "
            f"or a {dim} by {dim} matrix"
        )
    if covariance.ndim == 2 and not _positive_definite(covariance):
        raise ValueError(f"{name} must be symmetric and positive definite")
    if covariance.ndim < 2 and (covariance <= 0).any():
        raise ValueError(f"{name} must be above 0")


def _plain(default: object) -> np.ndarray:
    """A default stays JSON for the schema's sake; validation makes it an array."""
    return cast(np.ndarray, default)


class Gaussian(Gaussians):
    """One Gaussian; by default the standard one of the paper's section 4.4."""

    is_mixture: ClassVar[bool] = False

    dim: Dimension | None = Field(
        None, description="The length of `q`: by default that of `mean` or `covariance`, or 2."
    )
    mean: Array = Field(_plain(0.0), description="A vector, or one number for every coordinate.")
    covariance: Array = Field(
        _plain(1.0), description="One variance, a vector of them, or a matrix."
    )

    @property
    def dimension(self) -> int:
        return self.dim or (*self.mean.shape, *self.covariance.shape, 2)[0]

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        if not self.dimension or self.mean.shape not in [(), (self.dimension,)]:
            raise ValueError(
                f"mean has shape {list(self.mean.shape)}: give one number, or one per coordinate"
            )
        _check_covariance("covariance", self.covariance.astype(float), self.dimension)
        return self

    def components(self) -> Components:
        means = np.broadcast_to(self.mean, (1, self.dimension))
        return Components(means, np.atleast_1d(self.covariance)[None].astype(float))


class GaussianMixture(Gaussians):
    """A mixture of Gaussians with any weights, means and covariances."""

    means: Array = Field(
        _plain([[-4.0, -4.0], [4.0, 4.0]]),
        description="One vector per component; in one dimension, one number per component.",
    )
    covariances: Array = Field(
        _plain(1.0),
        description="One variance for all; or, for each component, a variance, a vector of "
        "them, or a matrix.",
    )
    weights: Array | None = Field(
        None, description="One per component, in any units. Equal by default."
    )

    @property
    def dimension(self) -> int:
        return math.prod(self.means.shape[1:])

    @property
    def largest_array(self) -> int:
        return max(self.means.size, self.covariances.size)

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        if self.means.ndim not in (1, 2) or not self.means.size:
            raise ValueError("means must list one vector per component, as in [[0, 0], [5, 5]]")
        count, covariances = len(self.means), self.covariances.astype(float)
        if self.weights is not None and (
            self.weights.shape != (count,) or (self.weights < 0).any() or not self.weights.any()
        ):
            raise ValueError(f"weights must be {count} numbers, none below 0 and not all 0")
        if not covariances.ndim:
            _check_covariance("covariances", covariances, self.dimension)
            return self
        if len(covariances) != count:
            raise ValueError(
                f"covariances must be one number, or list one for each of {count} means"
            )
        if count > 1 and covariances.shape == (count, count) and _positive_definite(covariances):
            raise ValueError(
                "covariances could be one shared matrix or each component's variances: "
                "list a full matrix for each component"
            )
        for label, covariance in enumerate(covariances):
            _check_covariance(f"covariances[{label}]", covariance, self.dimension)
        return self

    def components(self) -> Components:
        count, covariances = len(self.means), self.covariances.astype(float)
        if covariances.ndim < 2:
            covariances = np.broadcast_to(covariances, count)[:, None]
        weights = None if self.weights is None else self.weights.astype(float)
        return Components(self.means.reshape(count, -1), covariances, weights)
