"""The dynamics of Tripuraneni et al. (2017): kicks around an exact flow in a constant field."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.linalg import schur

from rahmc_core.kernels.dynamics.base import moved
from rahmc_core.kernels.dynamics.euclidean import Euclidean
from rahmc_core.kernels.phase import Density, Phase
from rahmc_core.kernels.scales import Metric
from rahmc_core.runtime.arrays import BatchedFloat, BatchedVector, Index, Matrix, Scalar, Vector


class Planes(NamedTuple):
    """A skew-symmetric matrix as rotations of orthogonal planes, so its flow needs no `expm`."""

    axes: Matrix  # orthonormal rows
    partners: Matrix  # for each axis, the other axis of its plane
    rates: Vector  # opposite for the two axes of a plane

    def flow(self, momentum: Vector, time: Scalar, sign: Scalar) -> tuple[Vector, Vector]:
        """The momentum's integral over the time, and its last value."""
        along, across = self.axes @ momentum, self.partners @ momentum
        half_angle = 0.5 * sign * time * self.rates
        cosine, sine = jnp.cos(half_angle), jnp.sin(half_angle)
        midway = cosine * along + sine * across
        chord = time * jnp.where(half_angle == 0, 1, sine / half_angle)
        last = 2 * cosine * midway - along
        return (chord * midway) @ self.axes, last @ self.axes


class Magnetic(NamedTuple):
    planes: Planes | None  # of G; None if there is no field
    coupling: Matrix | None  # A; None for the identity

    def momenta(self, rng: np.random.Generator, shape: tuple[int, ...]) -> BatchedVector:
        return Euclidean().momenta(rng, shape)

    def kinetic(self, momentum: BatchedVector) -> BatchedFloat:
        return Euclidean().kinetic(momentum)

    def time_scale(self, dimension: int) -> float:
        return 1.0 if self.coupling is None else float(1 / np.linalg.norm(self.coupling, 2))

    def most_gradients(self) -> int:
        return 1

    def step(
        self, density: Density, metric: Metric, phase: Phase, size: Scalar, sign: Scalar
    ) -> tuple[Phase, Index]:
        momentum = self.kicked(phase.momentum, phase.force, 0.5 * size)
        end = moved(density, metric, phase, *self.drift(momentum, size, sign))
        return end._replace(momentum=self.kicked(end.momentum, end.force, 0.5 * size)), 1

    def kicked(self, momentum: Vector, force: Vector, time: Scalar) -> Vector:
        return momentum + time * (force if self.coupling is None else force @ self.coupling)

    def drift(self, momentum: Vector, time: Scalar, sign: Scalar) -> tuple[Vector, Vector]:
        """The whitened shift and the new momentum, where no force acts."""
        shift = time * momentum
        if self.planes is not None:
            shift, momentum = self.planes.flow(momentum, time, sign)
        return shift if self.coupling is None else self.coupling @ shift, momentum


def magnetic(field: Matrix | None, coupling: Matrix | None) -> Magnetic:
    if field is None:
        return Magnetic(None, coupling)
    blocks, basis = schur(field)
    first = np.flatnonzero(np.diag(blocks, -1))
    index, partner = np.arange(len(field)), np.arange(len(field))
    partner[first], partner[first + 1] = first + 1, first
    rates = (blocks[index, partner] - blocks[partner, index]) / 2
    return Magnetic(Planes(basis.T, basis.T[partner], rates), coupling)
