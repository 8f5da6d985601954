"""Mixtures of thin shells around balls of the L1 norm."""

from abc import abstractmethod

import numpy as np
from pydantic import Field
from scipy.special import softmax

from rahmc_core.spec.targets import ExpressionTarget
from rahmc_core.targets.builtin.base import Builtin, Dimension, Location, Positive


class Shells(Builtin):
    dim: Dimension = 2
    sigma: Positive = Field(0.5, description="The standard deviation across a shell.")

    @property
    def dimension(self) -> int:
        return self.dim

    @abstractmethod
    def shells(self) -> tuple[np.ndarray, np.ndarray]:
        """The centres, one per shell or one for all, and the radii."""

    def expression(self) -> ExpressionTarget:
        centres, radii = self.shells()
        terms = "(sum(abs(q - centres), axis=1) - radii)**2 * (-0.5 / sigma**2)"
        return self._target(terms, centres=centres, radii=radii, sigma=self.sigma)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        centres, radii = self.shells()
        labels, distances = self._draw_distances(rng, count, radii)
        directions = rng.laplace(size=(count, self.dim))
        directions /= abs(directions).sum(1, keepdims=True)
        return centres[labels % len(centres)] + distances[:, None] * directions

    def _draw_distances(
        self, rng: np.random.Generator, count: int, radii: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By rejection, with no quadrature.

        A shell's mass at distance r is r**(dim - 1) times a normal density. The first factor is
        log-concave, so a normal of the same width, moved to the product's peak, lies above it.
        """
        power = self.dim - 1
        peaks = radii / 2 + np.hypot(radii / 2, self.sigma * np.sqrt(power))
        heights = softmax(power * np.log(peaks) - (self.sigma * power / peaks) ** 2 / 2)
        labels, distances = np.zeros(0, int), np.zeros(0)
        while len(labels) < count:
            label = rng.choice(len(radii), count, p=heights)
            ratio = rng.normal(1, self.sigma / peaks[label])
            label, ratio = label[ratio > 0], ratio[ratio > 0]
            kept = rng.exponential(size=len(ratio)) > power * (ratio - 1 - np.log(ratio))
            labels = np.append(labels, label[kept])
            distances = np.append(distances, (ratio * peaks[label])[kept])
        return labels[:count], distances[:count]


class ConcentricShells(Shells):
    """Shells around concentric L1 balls (section 4.2 C)."""

    radii: list[Positive] = Field([4.0, 8.0, 16.0], min_length=1, description="One per shell.")

    def shells(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros((1, self.dim)), np.array(self.radii)


class NestedShells(Shells):
    """Shells around four small L1 balls, inside the shell of a large one (section 4.2 D)."""

    offset: Location = Field(
        2.0, description="The small balls are at plus and minus this, on the first and last axes."
    )
    inner_radius: Positive = Field(2.0, description="Of the small balls.")
    outer_radius: Positive = Field(20.0, description="Of the large ball, around the origin.")

    def shells(self) -> tuple[np.ndarray, np.ndarray]:
        centres = np.zeros((5, self.dim))
        centres[1:3, 0] = centres[3:5, -1] = self.offset, -self.offset
        return centres, np.array([self.outer_radius] + [self.inner_radius] * 4)
