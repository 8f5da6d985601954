"""Ordinary Hamiltonian dynamics, by the leapfrog scheme."""

from typing import Any, NamedTuple

import numpy as np

from rahmc_core.kernels.dynamics.base import moved
from rahmc_core.kernels.phase import Density, Phase
from rahmc_core.kernels.scales import Metric


class Euclidean(NamedTuple):
    def momenta(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return rng.standard_normal(shape)

    def kinetic(self, momentum: Any) -> Any:
        return 0.5 * (momentum * momentum).sum(-1)

    def time_scale(self, dimension: int) -> float:
        return 1.0

    def step(
        self, density: Density, metric: Metric, phase: Phase, size: Any, sign: Any
    ) -> tuple[Phase, Any]:
        momentum = phase.momentum + 0.5 * size * phase.force
        end = moved(density, metric, phase, size * momentum, momentum)
        return end._replace(momentum=momentum + 0.5 * size * end.force), 1
