"""The conformal leapfrog integrator. Every trajectory goes through its one loop.

With friction g, a step of size e multiplies the momentum by exp(-g e / 2), makes a leapfrog step,
and multiplies it so again (McLachlan and Perlmutter, 2001). It changes volume by exp(-g e d).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.phase import Density, Phase, Point
from rahmc_core.kernels.scales import Diagonal, Metric, Unit
from rahmc_core.runtime.arrays import Array, Flag, Index, Scalar, Vector

DIVERGENT_ENERGY = 1000.0  # as in Stan
# What a trajectory can meet that leaves a part of the target out of the draws.
SOUND, NAN_DENSITY, NAN_GRADIENT = range(3)
# Further below the start than this, plus the dimension, a point has no mass, and may just overflow.
PLAUSIBLE_DROP = 20.0


class System(NamedTuple):
    density: Density
    dynamics: Dynamics
    metric: Metric

    def phase(self, point: Point, momentum: Vector) -> Phase:
        return Phase(point, momentum, self.metric.pull(point.gradient))

    def energy(self, phase: Phase) -> Array:
        """The Hamiltonian, H(q, p) = K(p) - log pi(q)."""
        return self.dynamics.kinetic(phase.momentum) - phase.point.lp


class IntegratorParameters(NamedTuple):
    """With friction or a reflection, `steps` must be even."""

    step_size: Scalar
    friction: Scalar
    steps: Index
    sign: Scalar = 1.0  # of the matrices of magnetic and non-canonical dynamics
    reflect: Flag | None = None  # None leaves the reflection out of the program


class Trajectory(NamedTuple):
    """Its end, and what happened on the way."""

    phase: Phase
    gradients: Index
    steps: Index
    stable: Flag  # whether the momentum was still moderate before the last step
    finite: Flag  # carried, since finding out sums the momentum
    fault: Array
    early_lp: Array  # after friction has had one unit of time; at the end if there is none


def conformal_step(
    system: System, phase: Phase, size: Scalar, gain: Scalar, sign: Scalar = 1.0
) -> tuple[Phase, Index]:
    """A conservative step, with the momentum multiplied by `gain` before it and after it."""
    phase = phase._replace(momentum=gain * phase.momentum)
    phase, gradients = system.dynamics.step(system.density, system.metric, phase, size, sign)
    return phase._replace(momentum=gain * phase.momentum), gradients


def integrate(
    system: System, start: Phase, parameters: IntegratorParameters, *, stop_early: bool = False
) -> Trajectory:
    """Half of the steps with friction -g, which repels, and half with +g, which attracts.

    The halves' changes of volume cancel, and negating the end's momentum and sign leads back.

    With `stop_early` it stops where the density or gradient is first not finite. Its reverse
    would pass the same place, so rejecting both keeps the balance.
    """
    size, friction, steps, sign, reflect = parameters
    half, metric = steps // 2, system.metric
    repelling = jnp.exp(0.5 * friction * size)
    attracting = 1 / repelling
    moderate = system.dynamics.kinetic(start.momentum) + DIVERGENT_ENERGY / 2
    floor = start.point.lp - PLAUSIBLE_DROP - start.momentum.size
    early = jnp.where(friction > 0, jnp.minimum(jnp.divide(1, friction * size), half), steps)

    def unfinished(path: Trajectory) -> Flag:
        more = path.steps < steps
        return more & path.finite if stop_early else more

    def advance(path: Trajectory) -> Trajectory:
        before = _with_force(metric, path.phase)
        gain = jnp.where(path.steps < half, repelling, attracting)
        phase, gradients = conformal_step(system, before, size, gain, sign)
        if reflect is not None:
            turning = reflect & (path.steps + 1 == half)
            phase = phase._replace(momentum=jnp.where(turning, reflected(phase), phase.momentum))
        finite = _is_finite(phase)
        return Trajectory(
            phase=_without_force(metric, phase),
            gradients=path.gradients + (gradients - 1),  # beyond one a step, until the loop ends
            steps=path.steps + 1,
            stable=system.dynamics.kinetic(before.momentum) < moderate
            if stop_early
            else path.stable,
            finite=finite,
            fault=jnp.where(path.finite, _fault(before, phase, finite, floor), path.fault),
            early_lp=jnp.where(path.steps < early, phase.point.lp, path.early_lp),
        )

    first = Trajectory(
        _without_force(metric, start),
        0,
        0,
        True,
        _is_finite(start),
        jnp.array(SOUND),
        start.point.lp,
    )
    end = jax.lax.while_loop(unfinished, advance, first)
    return end._replace(phase=_with_force(metric, end.phase), gradients=end.steps + end.gradients)


def reflected(phase: Phase) -> Vector:
    """The momentum mirrored in the density's contour; unchanged where the gradient is zero."""
    largest = jnp.abs(phase.force).max()
    normal = phase.force / jnp.where(largest > 0, largest, 1)
    return phase.momentum - 2 * normal * (normal @ phase.momentum) / jnp.maximum(normal @ normal, 1)


def _is_finite(phase: Phase) -> Array:
    return jnp.isfinite(phase.point.lp + phase.momentum.sum())


def _fault(before: Phase, after: Phase, finite: Flag, floor: Scalar) -> Array:
    lp = after.point.lp
    return jnp.where(
        lp < jnp.inf,
        NAN_GRADIENT * ((lp > floor) & jnp.logical_not(finite)),
        NAN_DENSITY * (before.point.lp > floor),
    )


def _without_force(metric: Metric, phase: Phase) -> Phase:
    """The loop copies all that changes, so it leaves out what is cheaper to work out again."""
    return phase._replace(force=jnp.zeros(0)) if isinstance(metric, Unit | Diagonal) else phase


def _with_force(metric: Metric, phase: Phase) -> Phase:
    return phase if phase.force.size else phase._replace(force=metric.pull(phase.point.gradient))
