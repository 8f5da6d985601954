"""Ordinary Hamiltonian dynamics, by the leapfrog scheme."""

from typing import NamedTuple

import numpy as np

from rahmc_core.kernels.dynamics.base import moved
from rahmc_core.kernels.phase import Density, Phase
from rahmc_core.kernels.scales import Metric
from rahmc_core.runtime.arrays import BatchedFloat, BatchedVector, Index, Scalar


class Euclidean(NamedTuple):
    def momenta(self, rng: np.random.Generator, shape: tuple[int, ...]) -> BatchedVector:
        return rng.standard_normal(shape)

    def kinetic(self, momentum: BatchedVector) -> BatchedFloat:
        return 0.5 * (momentum * momentum).sum(-1)

    def time_scale(self, dimension: int) -> float:
        return 1.0

    def most_gradients(self) -> int:
        return 1

    def step(
        self, density: Density, metric: Metric, phase: Phase, size: Scalar, sign: Scalar
    ) -> tuple[Phase, Index]:
        momentum = phase.momentum + 0.5 * size * phase.force
        end = moved(density, metric, phase, size * momentum, momentum)
        return end._replace(momentum=momentum + 0.5 * size * end.force), 1
