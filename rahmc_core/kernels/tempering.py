"""The path from a reference to the target, and the swap between two levels of it.

Level beta has the density reference^(1 - beta) * target^beta. See Syed, Bouchard-Cote,
Deligiannidis and Doucet (2022), "Non-reversible parallel tempering".
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from rahmc_core.kernels.phase import Density, Point
from rahmc_core.runtime.arrays import (
    BatchedFloat,
    BatchedVector,
    CoordinateMask,
    Scalar,
    Vector,
    Vectors,
)
from rahmc_core.runtime.packing import packable
from rahmc_core.targets.circles import TURN

# Heavy enough to cover a mode well outside the known ones, with a mean and variance that exist.
_FREEDOM = 4
_LOG_HEIGHT = math.log(3 / 8)  # of Student's t with that freedom


@packable("reference")
class Reference(NamedTuple):
    """Independent coordinates: uniform on a circle, and otherwise Student's t. Its mass is 1."""

    centre: Vector
    width: Vector
    circular: CoordinateMask

    def draw(self, rng: np.random.Generator, count: int) -> Vectors:
        shape = count, len(self.centre)
        draws = self.centre + self.width * rng.standard_t(_FREEDOM, shape)
        return np.where(self.circular, TURN * (rng.random(shape) - 0.5), draws)

    def log_density(self, positions: BatchedVector) -> BatchedFloat:
        xp = np if isinstance(positions, np.ndarray) else jnp
        spread = 1 + self._standard(positions) ** 2 / _FREEDOM
        return -(_FREEDOM + 1) / 2 * xp.log(spread).sum(-1)

    def log_normaliser(self) -> float:
        """What `log_density` leaves out."""
        lines = _LOG_HEIGHT - np.log(self.width)
        return float(np.where(self.circular, -math.log(TURN), lines).sum())

    def gradient(self, positions: BatchedVector) -> BatchedVector:
        standard = self._standard(positions)
        return -(_FREEDOM + 1) * standard / ((_FREEDOM + standard**2) * self.width)

    def _standard(self, positions: BatchedVector) -> BatchedVector:
        return (positions - self.centre) * (~self.circular / self.width)


def tempered_force(density: Density, reference: Reference, beta: Scalar) -> Density:
    """The target's log density with a level's gradient. The rest is needed only at the ends."""

    def tempered(position: Vector) -> tuple[BatchedFloat, Vector]:
        lp, gradient = density(position)
        return lp, beta * gradient + (1 - beta) * reference.gradient(position)

    return tempered


def with_tempered_force(point: Point, reference: Reference, beta: Scalar) -> Point:
    pull = (1 - beta) * reference.gradient(point.position)
    return point._replace(gradient=beta * point.gradient + pull)


def with_own_force(point: Point, reference: Reference, beta: Scalar) -> Point:
    """The inverse of `with_tempered_force`."""
    pull = (1 - beta) * reference.gradient(point.position)
    return point._replace(gradient=(point.gradient - pull) / beta)


def swap_log_ratio(gap: BatchedFloat, hotter: BatchedFloat, colder: BatchedFloat) -> BatchedFloat:
    """For exchanging the points of two levels whose betas differ by `gap`.

    `hotter` and `colder` are each point's log of the target over the reference.
    """
    return gap * (hotter - colder)
