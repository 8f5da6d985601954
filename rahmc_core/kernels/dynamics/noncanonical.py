"""The dynamics of Brofos and Lederman (2020), with a matrix E that is not zero.

The potential then moves the position too, and no explicit step of that motion preserves volume for
every density. So the kick between two exact drifts follows the implicit midpoint rule.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rahmc_core.kernels.dynamics.base import moved
from rahmc_core.kernels.dynamics.magnetic import Magnetic
from rahmc_core.kernels.phase import Density, Phase
from rahmc_core.kernels.scales import Metric
from rahmc_core.runtime.arrays import (
    Array,
    BatchedFloat,
    BatchedVector,
    Flag,
    Index,
    Matrix,
    Scalar,
    Vector,
)

_MOST_ITERATIONS = 50
_SOLVED = 1e-10
_SAME_SOLUTION = 1e-7


class _Midpoint(NamedTuple):
    offset: Vector  # whitened, from where the kick starts
    force: Vector
    change: Scalar  # by the last iteration
    gradients: Index


class Noncanonical(NamedTuple):
    explicit: Magnetic  # G and A
    position_matrix: Matrix  # E

    def momenta(self, rng: np.random.Generator, shape: tuple[int, ...]) -> BatchedVector:
        return self.explicit.momenta(rng, shape)

    def kinetic(self, momentum: BatchedVector) -> BatchedFloat:
        return self.explicit.kinetic(momentum)

    def time_scale(self, dimension: int) -> float:
        return float(
            1 / (1 / self.explicit.time_scale(dimension) + np.linalg.norm(self.position_matrix, 2))
        )

    def most_gradients(self) -> int:
        return 2 * _MOST_ITERATIONS + 1

    def step(
        self, density: Density, metric: Metric, phase: Phase, size: Scalar, sign: Scalar
    ) -> tuple[Phase, Index]:
        def midpoint(shift: Vector, direction: Scalar) -> _Midpoint:
            def iterate(guess: _Midpoint) -> _Midpoint:
                force = moved(density, metric, phase, shift + guess.offset, shift).force
                offset = -0.5 * size * direction * (self.position_matrix @ force)
                change = _distance(offset, guess.offset)
                return _Midpoint(offset, force, change, guess.gradients + 1)

            zeros = jnp.zeros_like(shift)
            return jax.lax.while_loop(_unsolved, iterate, _Midpoint(zeros, zeros, jnp.inf, 0))

        before, momentum = self.explicit.drift(phase.momentum, 0.5 * size, sign)
        forward = midpoint(before, sign)
        kicked = before + 2 * forward.offset
        # The reverse step makes these same two solves, so the two steps fail together or not at all
        # and rejecting a failure keeps detailed balance.
        backward = midpoint(kicked, -sign)
        solved = (forward.change <= _SOLVED) & (backward.change <= _SOLVED)
        solved &= _distance(forward.offset, -backward.offset) <= _SAME_SOLUTION
        momentum = self.explicit.kicked(momentum, forward.force, size)
        after, momentum = self.explicit.drift(momentum, 0.5 * size, sign)
        shift = jnp.where(solved, kicked + after, 0)
        end = moved(density, metric, phase, shift, jnp.where(solved, momentum, jnp.nan))
        point = end.point._replace(lp=jnp.where(solved, end.point.lp, jnp.nan))
        return end._replace(point=point), forward.gradients + backward.gradients + 1


def _unsolved(guess: _Midpoint) -> Flag:
    return (guess.change > _SOLVED) & (guess.gradients < _MOST_ITERATIONS)


def _distance(first: Vector, second: Vector) -> Array:
    return jnp.abs(first - second).sum() / (1 + jnp.abs(first).sum() + jnp.abs(second).sum())
