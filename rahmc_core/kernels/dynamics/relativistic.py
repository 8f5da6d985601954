"""The dynamics of Lu et al. (2017), by the leapfrog scheme."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from rahmc_core.kernels.dynamics.base import moved
from rahmc_core.kernels.phase import Density, Phase
from rahmc_core.kernels.scales import Metric
from rahmc_core.runtime.arrays import Array, BatchedFloat, BatchedVector, Floats, Index, Scalar


class Relativistic(NamedTuple):
    mass: Scalar
    speed: Scalar

    def momenta(self, rng: np.random.Generator, shape: tuple[int, ...]) -> BatchedVector:
        """The hyperbolic law is a Gaussian whose variance is generalised inverse Gaussian."""
        order, rest_energy = (shape[-1] + 1) / 2, self.mass * self.speed**2
        variances = self.mass * _inverse_gaussian(
            rng, order, float(rest_energy), math.prod(shape[:-1])
        )
        return np.sqrt(variances).reshape(*shape[:-1], 1) * rng.standard_normal(shape)

    def kinetic(self, momentum: BatchedVector) -> BatchedFloat:
        # The rest energy is taken off in a form that keeps its digits at low speeds.
        squared = (momentum * momentum).sum(-1)
        return squared / (self.mass + self._moving_mass(squared))

    def time_scale(self, dimension: int) -> float:
        inertia = (dimension + 1) / 2 / self.speed**2
        return float(np.sqrt(inertia + np.hypot(inertia, self.mass)))

    def most_gradients(self) -> int:
        return 1

    def step(
        self, density: Density, metric: Metric, phase: Phase, size: Scalar, sign: Scalar
    ) -> tuple[Phase, Index]:
        momentum = phase.momentum + 0.5 * size * phase.force
        velocity = momentum / self._moving_mass(momentum @ momentum)
        end = moved(density, metric, phase, size * velocity, momentum)
        return end._replace(momentum=momentum + 0.5 * size * end.force), 1

    def _moving_mass(self, squared_momentum: Array) -> Array:
        return jnp.sqrt(self.mass**2 + squared_momentum / self.speed**2)


def _inverse_gaussian(rng: np.random.Generator, order: float, b: float, count: int) -> Floats:
    """Exact draws from x**(order - 1) exp(-b (x + 1/x) / 2), by rejection.

    SciPy's `geninvgauss` fails for some tiny `b` and is inaccurate for huge ones. The log density
    of log x is concave, so it lies under its peak and under a tangent on either side.
    """
    curvature = np.hypot(order, b)
    excess = b * b / (curvature + order)

    def fall(offset: Floats) -> Floats:
        """How far the log density is below its peak, at this offset of log x from the peak."""
        return 2 * excess * np.sinh(offset / 2) ** 2 + order * (np.expm1(offset) - offset)

    touch = np.array([-1, 1]) / np.sqrt(curvature)
    slopes = excess * np.sinh(touch) + order * np.expm1(touch)
    edges = touch - fall(touch) / slopes
    areas = np.append(1 / np.abs(slopes), edges[1] - edges[0])
    kept = np.zeros(0)
    while len(kept) < count:
        piece = rng.choice(3, count, p=areas / areas.sum())
        side, in_tail = piece % 2, piece < 2
        depth = in_tail * rng.exponential(size=count)
        level = rng.uniform(edges[0], edges[1], count)
        offset = np.where(in_tail, edges[side] + depth / slopes[side], level)
        kept = np.append(kept, offset[rng.exponential(size=count) > fall(offset) - depth])
    return (order + curvature) / b * np.exp(kept[:count])
