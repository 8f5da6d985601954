"""The dynamics of Brofos and Lederman (2020), with a matrix E that is not zero.

The potential then moves the position too, and no explicit step of that motion preserves volume for
every density. So the kick between two exact drifts follows the implicit midpoint rule.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rahmc_core.kernels.dynamics.base import moved
from rahmc_core.kernels.dynamics.magnetic import Magnetic
from rahmc_core.kernels.phase import Density, Phase
from rahmc_core.kernels.scales import Metric

_MOST_ITERATIONS = 50
_SOLVED = 1e-10
_SAME_SOLUTION = 1e-7


class _Midpoint(NamedTuple):
    offset: Any  # whitened, from where the kick starts
    force: Any
    change: Any  # by the last iteration
    gradients: Any


class Noncanonical(NamedTuple):
    explicit: Magnetic  # G and A
    swirl: Any  # E

    def momenta(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return self.explicit.momenta(rng, shape)

    def kinetic(self, momentum: Any) -> Any:
        return self.explicit.kinetic(momentum)

    def time_scale(self, dimension: int) -> float:
        return float(1 / (1 / self.explicit.time_scale(dimension) + np.linalg.norm(self.swirl, 2)))

    def step(
        self, density: Density, metric: Metric, phase: Phase, size: Any, sign: Any
    ) -> tuple[Phase, Any]:
        def midpoint(shift: Any, direction: Any) -> _Midpoint:
            def iterate(guess: _Midpoint) -> _Midpoint:
                force = moved(density, metric, phase, shift + guess.offset, None).force
                offset = -0.5 * size * direction * (self.swirl @ force)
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


def _unsolved(guess: _Midpoint) -> Any:
    return (guess.change > _SOLVED) & (guess.gradients < _MOST_ITERATIONS)


def _distance(first: Any, second: Any) -> Any:
    return jnp.abs(first - second).sum() / (1 + jnp.abs(first).sum() + jnp.abs(second).sum())
