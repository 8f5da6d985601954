"""A table of optima, each with a Gaussian that stands for its surroundings."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from rahmc_core.kernels.atlas import TAIL_FREEDOM
from rahmc_core.kernels.scales import Scale
from rahmc_core.modes import constants, shapes
from rahmc_core.runtime.arrays import (
    Array,
    BatchedBool,
    BatchedFloat,
    BatchedInt,
    BatchedVector,
    Floats,
    Ints,
    Vectors,
)
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import Rows, take
from rahmc_core.targets.circles import wrapped


@packable("optima")
class Optima(NamedTuple):
    """Arrays with a row for each optimum; or, with no such axis, one optimum."""

    centre: BatchedVector
    scale: Scale
    height: BatchedFloat  # the log density at the centre
    log_mass: BatchedFloat  # rough, and up to a constant that all share
    misfit: BatchedFloat  # the sd of the log density's departure from the Gaussian
    flat: BatchedBool  # part of a ridge or a plateau
    mean_field: BatchedBool  # the middle of a mass that has no usable optimum, such as a funnel
    hits: BatchedInt  # descents that ended here
    wave: BatchedInt  # of scouting, in which it was first found
    circular: Bool[Array, "*batch dimension"]  # for each coordinate, whether it is an angle

    def take(self, rows: Rows) -> "Optima":
        return take(self, rows)

    def shares(self) -> Floats:
        masses = np.exp(self.log_mass - self.log_mass.max())
        return masses / masses.sum()

    def offsets(self, positions: Vectors) -> BatchedVector:
        """From one optimum's centre, the short way round any circle."""
        return wrapped(positions - self.centre, self.circular)

    def distances(
        self, positions: Vectors, gradients: Vectors | None = None
    ) -> Float[Array, "optimum count"]:
        """Squared and whitened.

        Ridges cross each other's extensions, and there only the gradient tells them apart.
        """
        squares = shapes.distances(self.centre, self.scale, self.circular[0], positions)
        if gradients is None or np.count_nonzero(self.flat) < 2:
            return squares
        forces = [(self.take(row).scale.pull(gradients) ** 2).sum(1) for row in range(len(squares))]
        return np.fmin((squares + np.array(forces)) / 2, np.inf)

    def claims(self, distances: Float[Array, "optimum count"]) -> Float[Array, "optimum count"]:
        """The log of each optimum's density at each position, were the optima heavy-tailed."""
        tails = 0.5 * (TAIL_FREEDOM + self.centre.shape[1]) * np.log1p(distances / TAIL_FREEDOM)
        return (self.log_mass - self.scale.log_volume)[:, None] - tails

    def owners(self, distances: Float[Array, "optimum count"]) -> Ints:
        return self.claims(distances).argmax(0)

    def reached(self, ends: Vectors, heights: Floats) -> Ints:
        """For each end of a descent, the optimum that it reached, or -1."""
        distances = self.distances(ends)
        # Something narrow and high may stand on the flank of something wide.
        distances[heights > self.height[:, None] + constants.SAME_OPTIMUM_RISE] = np.inf
        return np.where(
            distances.min(0) < constants.SAME_OPTIMUM_DISTANCE**2, distances.argmin(0), -1
        )
