"""The repelling-attracting trajectory of the paper's Algorithm 1."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.phase import Density, Phase
from rahmc_core.kernels.scales import Diagonal, Metric, Unit
from rahmc_core.runtime.arrays import Array, Scalar

DIVERGENT_ENERGY = 1000.0
# What a trajectory can meet that leaves a part of the target out of the draws.
SOUND, NAN_DENSITY, NAN_GRADIENT = range(3)
# Further below the start than this, plus the dimension, a point has no mass, and may just overflow.
PLAUSIBLE_DROP = 20.0


class System(NamedTuple):
    density: Density
    dynamics: Dynamics
    metric: Metric

    def energy(self, phase: Phase) -> Any:
        return self.dynamics.kinetic(phase.momentum) - phase.point.lp


class Course(NamedTuple):
    """With friction or a reflection, `steps` must be even."""

    step_size: Any
    friction: Any
    steps: Any
    sign: Any = 1.0  # of the matrices of magnetic and non-canonical dynamics
    reflect: Any = None  # None leaves the reflection out of the program


class Arrival(NamedTuple):
    phase: Phase
    gradients: Any
    steps: Any
    calm: Any  # whether the momentum was still moderate before the last step
    fault: Array
    early_lp: Array  # after friction has had one unit of time; at the end if there is none


class _Leg(NamedTuple):
    """The loop copies all that changes, so it leaves out what is cheaper to work out again."""

    phase: Phase  # with no force, under a unit or diagonal metric
    extra_gradients: Any  # beyond one a step
    steps: Any
    calm: Any
    fault: Array
    early_lp: Array


def conformal_step(
    system: System, phase: Phase, size: Any, gain: Any, sign: Any = 1.0
) -> tuple[Phase, Any]:
    """A conservative step, with the momentum multiplied by `gain` before it and after it."""
    phase = phase._replace(momentum=gain * phase.momentum)
    phase, gradients = system.dynamics.step(system.density, system.metric, phase, size, sign)
    return phase._replace(momentum=gain * phase.momentum), gradients


def travel(system: System, start: Phase, course: Course, *, watchful: bool = False) -> Arrival:
    """Repel for half of the steps, then attract. Negating the end's momentum and sign leads back.

    A `watchful` trajectory stops where the density or gradient is first not finite. Its reverse
    would pass the same place, so rejecting both keeps the balance.
    """
    half = course.steps // 2
    repelling = jnp.exp(0.5 * course.friction * course.step_size)
    attracting = 1 / repelling
    moderate = system.dynamics.kinetic(start.momentum) + DIVERGENT_ENERGY / 2
    floor = start.point.lp - PLAUSIBLE_DROP - start.momentum.size
    early = jnp.minimum(jnp.divide(1, course.friction * course.step_size), half)
    early = jnp.where(course.friction > 0, early, course.steps)

    def unfinished(leg: _Leg) -> Any:
        more = leg.steps < course.steps
        return more & _is_finite(leg.phase) if watchful else more

    def advance(leg: _Leg) -> _Leg:
        phase = _with_force(system.metric, leg.phase)
        calm = system.dynamics.kinetic(phase.momentum) < moderate if watchful else leg.calm
        gain = jnp.where(leg.steps < half, repelling, attracting)
        phase, gradients = conformal_step(system, phase, course.step_size, gain, course.sign)
        if course.reflect is not None:
            turning = course.reflect & (leg.steps + 1 == half)
            phase = phase._replace(momentum=jnp.where(turning, reflected(phase), phase.momentum))
        extra = leg.extra_gradients + (gradients - 1)
        fault = jnp.where(_is_finite(leg.phase), _fault(leg.phase, phase, floor), leg.fault)
        early_lp = jnp.where(leg.steps < early, phase.point.lp, leg.early_lp)
        return _Leg(_lightened(system.metric, phase), extra, leg.steps + 1, calm, fault, early_lp)

    first = _Leg(_lightened(system.metric, start), 0, 0, True, jnp.array(SOUND), start.point.lp)
    end = jax.lax.while_loop(unfinished, advance, first)
    phase = _with_force(system.metric, end.phase)
    return Arrival(
        phase, end.steps + end.extra_gradients, end.steps, end.calm, end.fault, end.early_lp
    )


def _is_finite(phase: Phase) -> Array:
    return jnp.isfinite(phase.point.lp + phase.momentum.sum())


def _fault(before: Phase, after: Phase, floor: Scalar) -> Array:
    lp = after.point.lp
    undefined = ~(lp < jnp.inf) & (before.point.lp > floor)
    return jnp.where(undefined, NAN_DENSITY, NAN_GRADIENT * ((lp > floor) & ~_is_finite(after)))


def _lightened(metric: Metric, phase: Phase) -> Phase:
    return phase._replace(force=None) if isinstance(metric, Unit | Diagonal) else phase


def _with_force(metric: Metric, phase: Phase) -> Phase:
    return phase._replace(force=metric.pull(phase.point.gradient)) if phase.force is None else phase


def reflected(phase: Phase) -> Any:
    """The momentum mirrored in the density's contour; unchanged where the gradient is zero."""
    largest = jnp.abs(phase.force).max()
    normal = phase.force / jnp.where(largest > 0, largest, 1)
    return phase.momentum - 2 * normal * (normal @ phase.momentum) / jnp.maximum(normal @ normal, 1)


def acceptance(log_ratio: Any, end: Phase) -> Any:
    """The Metropolis probability. A proposal that is not finite has none."""
    finite = jnp.isfinite(log_ratio + (0 * end.point.position + 0 * end.point.gradient).sum())
    return jnp.where(finite, jnp.exp(jnp.minimum(log_ratio, 0)), 0)


def choose(accepted: Any, proposal: Any, current: Any) -> Any:
    return jax.tree.map(lambda new, old: jnp.where(accepted, new, old), proposal, current)
