"""What a trajectory needs of its equations of motion."""

from typing import Any, Protocol

import numpy as np

from rahmc_core.kernels.phase import Density, Phase
from rahmc_core.kernels.scales import Metric


class Dynamics(Protocol):
    """A NamedTuple of arrays, passed to compiled programs. It acts in whitened coordinates."""

    def momenta(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Exact draws from exp(-kinetic), along the last axis."""
        ...

    def kinetic(self, momentum: Any) -> Any:
        """A function of the momentum's length alone, so that a reflection keeps it."""
        ...

    def step(
        self, density: Density, metric: Metric, phase: Phase, size: Any, sign: Any
    ) -> tuple[Phase, Any]:
        """One step that preserves volume, and how many gradients it took.

        Negating the momentum and `sign`, which is 1 or -1, must retrace it. A step of size 0
        evaluates the density where it stands, whatever finite `force` it is given.
        """
        ...
