"""The Gaussian mixtures and the funnel of Vishwanath and Tak's paper."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rahmc_core.spec.base import Number
from rahmc_core.spec.targets import ExpressionTarget
from rahmc_core.targets.builtin.base import Builtin, Dimension, Location, Positive
from rahmc_core.targets.builtin.gaussians import Components, Gaussians

Correlation = Annotated[Number, Field(ge=-0.9999, le=0.9999)]

# Published in Kou, Zhou and Wong (2006), "Equi-energy sampler with applications in statistical
# inference and statistical mechanics", Annals of Statistics 34(4).
_TWENTY_MEANS = [
    (2.18, 5.76), (8.67, 9.59), (4.24, 8.48), (8.41, 1.68), (3.93, 8.82),
    (3.25, 3.47), (1.70, 0.50), (4.59, 5.60), (6.91, 5.81), (6.87, 5.40),
    (5.41, 2.65), (2.70, 7.88), (4.98, 3.70), (1.14, 2.39), (8.33, 9.50),
    (4.93, 1.50), (1.83, 0.09), (2.26, 0.31), (5.54, 6.86), (1.69, 8.11),
]  # fmt: skip


class Bimodal(Gaussians):
    """Two round Gaussians of variance 1 / dim, on either side of the origin (section 4.1)."""

    dim: Dimension = 3
    distance: Positive = Field(5.0, description="From the origin to each mean.")
    weight: Number = Field(0.5, gt=0, lt=1, description="The mass of the positive component.")

    @property
    def dimension(self) -> int:
        return self.dim

    def components(self) -> Components:
        means = np.outer([1, -1], np.full(self.dim, self.distance / np.sqrt(self.dim)))
        weights = np.array([self.weight, 1 - self.weight])
        return Components(means, np.full((2, 1), 1 / self.dim), weights)


class TwentyModes(Gaussians):
    """The twenty Gaussians in the plane of Kou, Zhou and Wong, 2006 (section 4.2 A)."""

    variance: Positive = Field(0.01, description="Of every component.")

    @property
    def dimension(self) -> int:
        return 2

    def components(self) -> Components:
        return Components(np.array(_TWENTY_MEANS), np.full((20, 1), self.variance))


class Anisotropic(Gaussians):
    """Two long Gaussians that point different ways (section 4.3).

    The second covariance is the first with each pair of coordinates turned by 90 degrees.
    """

    dim: Dimension = 2
    offset: Location = Field(2.0, description="The means are plus and minus this, on every axis.")
    correlation: Correlation = Field(
        0.75, description="The first covariance is this to the power |i - j|."
    )

    @property
    def dimension(self) -> int:
        return self.dim

    @property
    def largest_array(self) -> int:
        return 2 * self.dim**2

    def components(self) -> Components:
        axes = np.arange(self.dim)
        first = self.correlation ** abs(axes[:, None] - axes)
        partner = np.minimum(axes ^ 1, self.dim - 1)
        sign = np.where(partner > axes, -1, 1)
        second = np.outer(sign, sign) * first[np.ix_(partner, partner)]
        means = np.outer([1, -1], np.full(self.dim, self.offset))
        return Components(means, np.stack([first, second]))


class BivariateAnisotropic(Anisotropic):
    """The two Gaussians of opposite correlation that illustrate the dynamics (section 3.1)."""

    offset: Location = Field(3.0, description=Anisotropic.model_fields["offset"].description)
    correlation: Correlation = Field(0.5, description="Of the first Gaussian.")


class Funnel(Builtin):
    """Four funnels in the plane (section 4.2 B).

    q[1] is normal around mu - 5 or mu + 5, and q[0] around -c or c with standard deviation
    exp(c - mu - q[1] / 2).
    """

    mu: Number = Field(3.0, ge=-50, le=50, description="Midway between the two heights.")
    sigma: Positive = Field(1.0, le=50, description="The standard deviation of q[1] at each.")
    c: Number = Field(1.0, ge=-50, le=50, description="The funnels' axes are at q[0] = -c and c.")

    @property
    def dimension(self) -> int:
        return 2

    def _centres(self) -> np.ndarray:
        return np.array([(side * self.c, self.mu + up) for up in (-5, 5) for side in (-1, 1)])

    def expression(self) -> ExpressionTarget:
        return self._target(
            "q[1] / 2 - (shift + log(8 * pi * sigma))"
            " - 0.5 * (q[0] - centres[:, 0])**2 * exp(q[1] - 2 * shift)"
            " - (q[1] - centres[:, 1])**2 * (0.5 / sigma**2)",
            centres=self._centres(),
            shift=self.c - self.mu,
            sigma=self.sigma,
        )

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        axis, height = self._centres()[rng.integers(4, size=count)].T
        height = rng.normal(height, self.sigma)
        return np.column_stack([rng.normal(axis, np.exp(self.c - self.mu - height / 2)), height])
