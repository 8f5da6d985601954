"""The hottest level's density. Its mass is 1, and it can be drawn from exactly."""

from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from rahmc_core.discrete import constants
from rahmc_core.runtime.arrays import Array, BatchedVector, Vector, Vectors
from rahmc_core.runtime.model import Integers
from rahmc_core.runtime.packing import packable

_FAR = 100  # in widths; beyond, a difference of the CDF is all rounding, and a cell is level


def span_of(integers: Integers) -> Vector:
    """How many values each coordinate has; 0 unless it is an integer with both bounds."""
    counts = integers.upper - integers.lower + 1
    return np.where(np.isfinite(counts), counts, 0)


@packable("integer_reference")
class Reference(NamedTuple):
    """Independent coordinates: uniform on a bounded integer's values, and otherwise Student's t.

    Two degrees of freedom reach far, and give the mass of a cell in closed form.
    """

    centre: Vector
    width: Vector

    @classmethod
    def first(cls, integers: Integers, seeds: Vectors | None) -> "Reference":
        centre = np.clip(0, integers.lower, integers.upper)
        width = np.where(integers.mask, constants.UNBOUNDED_WIDTH, constants.REFERENCE_WIDTH)
        if seeds is None:
            return cls(centre, width)
        low, middle, high = np.quantile(seeds, [0.25, 0.5, 0.75], axis=0)
        return cls(middle, np.where(high > low, 0.7 * (high - low), width))

    def covering(self, draws: Vectors, left_out: float = 0.1) -> "Reference":
        """It only ever grows, so that it goes on covering modes that the draws have missed."""
        low = np.minimum(self.centre - self.width, np.quantile(draws, left_out, axis=0))
        high = np.maximum(self.centre + self.width, np.quantile(draws, 1 - left_out, axis=0))
        return Reference((low + high) / 2, (high - low) / 2)

    def draw(self, integers: Integers, uniforms: BatchedVector) -> BatchedVector:
        student = (2 * uniforms - 1) / jnp.sqrt(2 * uniforms * (1 - uniforms))
        span = span_of(integers)
        even = np.where(span > 0, integers.lower, 0) + uniforms * span
        drawn = jnp.where(span > 0, even, self.centre + self.width * student)
        return jnp.where(integers.mask, jnp.floor(drawn) + 0.5, drawn)

    def log_density(self, integers: Integers, position: Vector, xp: ModuleType = jnp) -> Array:
        standard, span = (position - self.centre) / self.width, span_of(integers)
        terms = -1.5 * xp.log(2 + standard**2) - xp.log(self.width)
        if (open_ended := integers.mask & (span == 0)).any():
            upper, lower = (standard + side / self.width for side in (0.5, -0.5))
            cell = (upper / xp.sqrt(2 + upper**2) - lower / xp.sqrt(2 + lower**2)) / 2
            terms = xp.where(open_ended & (abs(standard) < _FAR), xp.log(cell), terms)
        return xp.where(span > 0, -np.log(span.clip(1)), terms).sum()

    def gradient(self, position: Vector) -> Array:
        """Along the real coordinates."""
        standard = (position - self.centre) / self.width
        return -3 * standard / ((2 + standard**2) * self.width)
