"""What a trajectory needs of its equations of motion."""

from typing import Protocol

import numpy as np

from rahmc_core.kernels.phase import Density, Phase, Point
from rahmc_core.kernels.scales import Metric
from rahmc_core.runtime.arrays import BatchedFloat, BatchedVector, Index, Scalar, Vector


class Dynamics(Protocol):
    """A NamedTuple of arrays, passed to compiled programs. It acts in whitened coordinates."""

    def momenta(self, rng: np.random.Generator, shape: tuple[int, ...]) -> BatchedVector:
        """Exact draws from exp(-kinetic), along the last axis."""
        ...

    def kinetic(self, momentum: BatchedVector) -> BatchedFloat:
        """A function of the momentum's length alone, so that a reflection keeps it."""
        ...

    def time_scale(self, dimension: int) -> float:
        """Roughly how much longer than Euclidean dynamics these take to cross a whitened mode.

        First guesses at a step size or a duration are multiplied by it. Not for compiled code.
        """
        ...

    def most_gradients(self) -> int:
        """That a step can take."""
        ...

    def step(
        self, density: Density, metric: Metric, phase: Phase, size: Scalar, sign: Scalar
    ) -> tuple[Phase, Index]:
        """One step that preserves volume, and how many gradients it took.

        Negating the momentum and `sign`, which is 1 or -1, must retrace it. A step of size 0
        evaluates the density where it stands, whatever finite `force` it is given.
        A step that fails, as its reverse then would, gives a momentum and density of NaN.
        """
        ...


def moved(density: Density, metric: Metric, phase: Phase, shift: Vector, momentum: Vector) -> Phase:
    """The phase with this momentum, a whitened `shift` away. Takes one gradient."""
    position = phase.point.position + metric.spread(shift)
    lp, gradient = density(position)
    return Phase(Point(position, lp, gradient), momentum, metric.pull(gradient))
